"""Several proxies in front of the same servers."""

import json
from pathlib import Path

from .etcd import Etcd
from .proxy import cluster_toml
from .system import wait_for


class Site:
    def __init__(self, serve, store, top="", **coordination):
        """`store` is an `Etcd`, a directory's Path, "quorum" or "nothing".

        `top` goes at the top of each file, and the other settings into `[coordination]`.
        """
        self.store = store
        self.coordinated = isinstance(store, (Etcd, Path))
        self.cluster = {}  # settings for the cluster in every file
        self._serve = serve
        self._top = f'shutdown_grace = "300ms"\n{top}\n' + 'read = "quorum"\n' * (store == "quorum")
        self._coordination = coordination
        if self.coordinated:
            self._coordination |= (
                {"etcd": store.urls} if isinstance(store, Etcd) else {"dir": str(store)})

    def config(self, servers, coordination=None, **cluster):
        settings = self._coordination | (coordination or {})
        table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        return (self._top + (f"[coordination]\n{table}" if self.coordinated else "")
                + cluster_toml(servers, **self.cluster | cluster))

    def start(self, servers, **settings):
        """One more proxy, with the file that `config` gives."""
        proxy = self._serve(self.config(servers, **settings))
        self.settle(proxy)
        return proxy

    def start_many(self, count, servers, **settings):
        return [self.start(servers, **settings) for _ in range(count)]

    def settle(self, *proxies):
        """Waits until they are in touch with the store, on one layout, with no change under way."""
        def settled():
            views = [proxy.coordination() for proxy in proxies]
            return (all(view["in_touch"] and view["layout"] and not view["changing"]
                        for view in views) and len({view["layout"] for view in views}) == 1)

        if self.coordinated:
            wait_for(settled, "the proxies to agree with the store", timeout=40)

    def wait_for_servers(self, servers, *proxies):
        """Until these are the servers that have a capacity in each proxy, and that has settled."""
        def has_them(proxy):
            return set(map(str, servers)) == {
                address for address, server in proxy.servers().items() if server["target"]}

        wait_for(lambda: all(map(has_them, proxies)), "the proxies to have the same servers")
        self.settle(*proxies)
