"""A real memcached process."""

import os
import signal
import subprocess
from pathlib import Path

from .client import Connection
from .system import accepts, endpoint, free_address, is_stopped, require, run, wait_for


def memcached_program():
    """$MEMCACHED, or the one on the path."""
    return require(os.environ.get("MEMCACHED", "memcached"))


def memcached_version():
    return tuple(map(int, run(memcached_program(), "-V").split()[1].split(".")[:3]))


def faketime(offset=None, file=None):
    """The environment of a server whose clock is off by "-1h" or so, or by what a file says."""
    library, = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    if file:
        return {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(file),
                "FAKETIME_NO_CACHE": "1"}
    return {"LD_PRELOAD": str(library), "FAKETIME": offset, "FAKETIME_DONT_FAKE_MONOTONIC": "1"}


class Memcached:
    def __init__(self, *arguments, address=None, env=None):
        """`address` may be `[::1]:port` or the path of a Unix socket; by default it is free."""
        self.address = address or free_address()
        self.arguments = [str(argument) for argument in arguments]
        self.env = env or {}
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
            [memcached_program(), "-U", "0", "-t", "2", *listen, *user, *self.arguments],
            stdin=subprocess.DEVNULL, env={**os.environ, **self.env})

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

    def ask(self, command):
        with self.connect() as connection:
            return connection.ask(command)

    def fill(self, size):
        """Stores values of this size until a server started with -M has room for no more."""
        with self.connect(timeout=60) as connection:
            for batch in range(2000):
                connection.send(b"".join(b"set fill%d-%d 0 0 %d noreply\r\n%s\r\n" % (
                    batch, i, size, b"x" * size) for i in range(200)))
                if connection.set(f"fill{batch}", b"x" * size) != b"STORED":
                    return
        raise AssertionError(f"{self} did not fill up")

    def stats(self, group=""):
        with self.connect() as connection:
            return connection.stats(group)
