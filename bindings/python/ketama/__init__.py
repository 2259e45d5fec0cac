"""libketama's Python interface, from gyre."""

from __future__ import annotations

import os

from gyre import _native

__all__ = ["Continuum", "KetamaError", "hashi"]


class KetamaError(Exception):
    """A server file cannot be read or is not valid."""


class Continuum:
    """The points of a server file as it is now. It never changes, so threads may share one."""

    def __init__(self, path: str | bytes | os.PathLike[str]) -> None:
        self._path = os.fsdecode(path)
        try:
            self._continuum = _native.Continuum(os.fsencode(path))
        except ValueError as error:
            raise KetamaError(str(error)) from None

    def get_server(self, key: str | bytes) -> tuple[int, str]:
        """The point that the key belongs to, and its server's address."""
        return self._continuum.find(key)

    def get_points(self) -> list[tuple[int, str]]:
        """Every point and its server's address, in rising order."""
        return self._continuum.points()

    def __repr__(self) -> str:
        return f"<ketama.Continuum from {self._path!r}>"


def hashi(key: str | bytes) -> int:
    """Where a key lies on the circle. A str is hashed as UTF-8."""
    return _native.hashi(key)
