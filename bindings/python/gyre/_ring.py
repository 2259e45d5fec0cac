from __future__ import annotations

import operator
import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from . import _native


class Server(NamedTuple):
    """`name`, if not empty, is hashed in place of the address."""

    address: str
    capacity: int = 100
    name: str = ""


def read_servers(path: str | bytes | os.PathLike[str]) -> list[Server]:
    """Reads a server file. Raises ValueError, with the line and the cause, if it cannot."""
    return [Server(*fields) for fields in _native.read_server_file(os.fsencode(path))]


class Ring:
    """Maps keys to addresses. It never changes, so threads may share one; it can be pickled."""

    def __init__(
        self,
        servers: Iterable[str | Server],
        scheme: str = "gyre",
        *,
        replicas: int = 1,
        slots: int = 0,
        hash: str = "",
        hash_tag: str = "",
        seed: int = 0,
        size: int = 0,
        points: int = 0,
        absent: Iterable[str] = (),
    ) -> None:
        """A server given as a string is a line of a server file: `ADDRESS [CAPACITY [NAME]]`.

        The addresses in `absent` own nothing, and no key of another server moves. An option of 0
        or "" has the scheme's default.
        """
        listed = to_servers(servers)
        indexes = {server.address: index for index, server in enumerate(listed)}
        missing = _items("absent", absent)
        for address in missing:
            if address not in indexes:
                raise ValueError(f"the absent server {address!r} is not among the servers")
        options = (
            _text("scheme", scheme), _number("replicas", replicas), _number("slots", slots),
            _text("hash", hash), _text("hash_tag", hash_tag), _number("seed", seed),
            _number("size", size), _number("points", points),
        )
        absent_indexes = [indexes[address] for address in missing]
        self._table = _native.Table(list(listed), options, absent_indexes)
        self._recipe: tuple[Any, ...] = (listed, options, absent_indexes)

    def locate(self, key: str | bytes) -> str:
        """The address of the key's first owner. A str is hashed as UTF-8."""
        return self._table.locate(key)

    def owners(self, key: str | bytes) -> list[str]:
        """Up to `replicas` addresses, best first."""
        return self._table.owners(key)

    def locate_many(self, keys: Iterable[str | bytes]) -> list[str]:
        """`locate` for each key, faster."""
        return self._table.locate_many(_items("keys", keys))

    def owners_many(self, keys: Iterable[str | bytes]) -> list[list[str]]:
        """`owners` for each key, faster."""
        return self._table.owners_many(_items("keys", keys))

    @property
    def servers(self) -> list[Server]:
        return [Server(*fields) for fields in self._table.servers()]

    def shares(self) -> dict[str, float]:
        """For each address, the fraction of keys of which it is the first owner."""
        return dict(zip((server.address for server in self.servers), self._table.shares()))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._recipe

    def __setstate__(self, recipe: tuple[Any, ...]) -> None:
        self._recipe = recipe
        self._table = _native.Table(*recipe)

    def __repr__(self) -> str:
        servers, options, _ = self._recipe
        return f"<gyre.Ring of {len(servers)} servers, scheme {options[0]!r}>"


def to_servers(servers: Iterable[str | Server]) -> list[Server]:
    return [_server(server) for server in _items("servers", servers)]


def _server(given: object) -> Server:
    if isinstance(given, str):
        return Server(*_native.parse_server_line(given.encode()))
    # A plain pair is refused: it could as well be (host, port) as (address, capacity).
    if not isinstance(given, Server):
        raise TypeError(f"a server must be a str or a gyre.Server, not {type(given).__name__}")
    return Server(_text("address", given.address), _number("capacity", given.capacity),
                  _text("name", given.name))


def _items(what: str, given: Iterable[Any]) -> tuple[Any, ...]:
    # The letters of a string, or the keys of {address: weight}, would pass unnoticed.
    if isinstance(given, (str, bytes)) or (what == "servers" and isinstance(given, dict)):
        raise TypeError(f"{what} must be a list, not {type(given).__name__}")
    return tuple(given)


def _text(what: str, given: object) -> str:
    if not isinstance(given, str):
        raise TypeError(f"{what} must be a str, not {type(given).__name__}")
    given.encode()  # Raises for a lone surrogate.
    return given


def _number(what: str, given: int) -> int:
    try:
        number = operator.index(given)
    except TypeError:
        raise TypeError(f"{what} must be an int, not {type(given).__name__}") from None
    if not 0 <= number < 2**32:
        raise ValueError(f"{what} must be from 0 to 4294967295, not {number}")
    return number
