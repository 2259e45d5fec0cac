"""A real memcached process."""

import os
import signal
import subprocess

from .client import Connection
from .system import accepts, endpoint, free_address, is_stopped, require, wait_for


class Memcached:
    def __init__(self, *arguments, address=None):
        """`address` may be `[::1]:port` or the path of a Unix socket; by default it is free."""
        self.address = address or free_address()
        self.arguments = [str(argument) for argument in arguments]
        self.process = None
        self.start()

    def __str__(self):
        return self.address

    @property
    def port(self):
        return endpoint(self.address)[1]

    def start(self):
        where = endpoint(self.address)
        listen = ["-s", where] if isinstance(where, str) else ["-l", where[0], "-p", str(where[1])]
        user = ["-u", "root"] if os.geteuid() == 0 else []
        self.process = subprocess.Popen(
            [require("memcached"), "-U", "0", "-t", "2", *listen, *user, *self.arguments],
            stdin=subprocess.DEVNULL)

        def listening():
            assert self.process.poll() is None, f"memcached exited: {self.process.args}"
            return accepts(self.address)

        wait_for(listening, f"memcached on {self.address}", interval=0.005)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        """Comes back empty, on the same address."""
        self.kill()
        self.start()

    def freeze(self):
        """Keeps its items and connections but answers nothing."""
        self.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: is_stopped(self.process.pid), "memcached to stop", interval=0.001)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def connect(self, **options):
        return Connection(self.address, **options)

    def get(self, key):
        """What this server itself holds."""
        with self.connect() as connection:
            return connection.get(key)

    def stats(self, group=""):
        with self.connect() as connection:
            return connection.stats(group)
