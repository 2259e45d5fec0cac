from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Iterable
from typing import Any

from ._ring import Ring, Server, to_servers


class Hasher:
    """A hasher for pymemcache: `HashClient(servers, hasher=gyre.Hasher)`.

    A server that the client marks dead keeps its place, so that in every scheme only its own keys
    move, and all return with it. Threads may share one.
    """

    def __init__(self, scheme: str = "gyre", servers: Iterable[str | Server] = (),
                 **options: Any) -> None:
        """`servers` gives capacities, names and order; a node not in it has capacity 100.

        `options` are those of `Ring`.
        """
        # Bad options fail here, and not at the first lookup.
        Ring([Server("probe:1")], scheme, **options)
        self._build = functools.partial(Ring, scheme=scheme, **options)
        self._servers = {server.address: server for server in to_servers(servers)}
        self._nodes: dict[str, str] = {}  # Of the live servers, by address.
        self._current: tuple[Ring | None, dict[str, str]] | None = None
        self._lock = threading.Lock()

    @classmethod
    def using(cls, scheme: str = "gyre", servers: Iterable[str | Server] = (),
              **options: Any) -> Callable[[], Hasher]:
        """What to pass as `hasher` in order to give the constructor arguments."""
        return functools.partial(cls, scheme, to_servers(servers), **options)

    def add_node(self, node: str) -> None:
        address = _address_of(node)
        with self._lock:
            self._servers.setdefault(address, Server(address))
            self._nodes[address] = node
            self._current = None

    def remove_node(self, node: str) -> None:
        with self._lock:
            if self._nodes.pop(_address_of(node), None) is None:
                raise ValueError(f"there is no node {node!r} to remove")
            self._current = None

    def get_node(self, key: str | bytes) -> str | None:
        """None if no server is alive."""
        ring, nodes = self._current or self._refresh()
        return nodes[ring.locate(key)] if ring else None

    def _refresh(self) -> tuple[Ring | None, dict[str, str]]:
        with self._lock:
            if self._current is None:
                absent = self._servers.keys() - self._nodes.keys()
                ring = self._build(self._servers.values(), absent=absent) if self._nodes else None
                self._current = ring, dict(self._nodes)
            return self._current


def _address_of(node: str) -> str:
    """pymemcache writes an IPv6 host without brackets; server lists have them."""
    host, _, port = node.rpartition(":")
    bare_ipv6 = ":" in host and not host.startswith("[") and "/" not in host
    return f"[{host}]:{port}" if bare_ipv6 else node
