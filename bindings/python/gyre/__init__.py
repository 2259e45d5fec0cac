"""Consistent hashing in gyre's own scheme and in those of other tools."""

from . import _native
from ._hasher import Hasher
from ._ring import Ring, Server, read_servers

__all__ = ["SCHEMES", "Hasher", "Ring", "Server", "read_servers"]
__version__: str = _native.version

SCHEMES: tuple[str, ...] = tuple(_native.scheme_names())
