"""Keys that are written through one proxy and read through another."""

from collections import namedtuple

Found = namedtuple("Found", "old misses")


class Keys:
    def __init__(self, proxy, count=1000):
        """Stores them through `proxy`."""
        self.names = [f"key:{i}" for i in range(count)]
        self._version = 0
        self.overwrite(proxy)

    def overwrite(self, proxy):
        """Every write must be acknowledged."""
        self._version += 1
        with proxy.connect(timeout=30) as client:
            client.set_many(dict.fromkeys(self.names, b"%d" % self._version))

    def read(self, proxy, names=None):
        """Counts what is wrong. An error fails the test."""
        names = names or self.names
        with proxy.connect(timeout=30) as client:
            hits = client.get_many(names)
        return Found(sum(int(value) != self._version for value in hits.values()),
                     len(names) - len(hits))

    def check(self, *proxies, names=None, hits=0.99):
        """Through each proxy, no key is old and at least this fraction are hits."""
        misses = round((1 - hits) * len(names or self.names))
        for proxy in proxies:
            found = self.read(proxy, names)
            assert found.old == 0 and found.misses <= misses, f"{found} through process {proxy.pid}"
