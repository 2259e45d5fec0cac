"""A relay that can cut one process off from a server, while others reach it at the same address."""

import shutil
import socket
import struct
import tempfile

from .relay import Relay


class Gate(Relay):
    """It listens on a Unix socket, where the kernel says which process has connected."""

    def __init__(self, server):
        self.server = server
        self._directory = tempfile.mkdtemp(prefix="gate")
        self._cut = set()
        super().__init__(server)

    def cut(self, *proxies):
        """From now on, all that passes between them and the server vanishes."""
        with self._lock:
            self._cut |= {proxy.pid for proxy in proxies}
            for link in self._links:
                link.forgotten |= link.pid in self._cut

    def mend(self, *proxies):
        """Closes their connections. New ones work."""
        with self._lock:
            self._cut -= {proxy.pid for proxy in proxies}
            for link in self._links:
                if link.forgotten and link.pid not in self._cut:
                    link.drop()

    def close(self):
        super().close()
        shutil.rmtree(self._directory)

    def _listen(self):
        address = f"{self._directory}/socket"
        return address, socket.create_server(address, family=socket.AF_UNIX)

    def _admit(self, link):
        peer = link.client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
        link.pid = struct.unpack("3i", peer)[0]
        link.forgotten = link.pid in self._cut
