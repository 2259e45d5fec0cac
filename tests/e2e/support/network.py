"""Hosts in network namespaces, joined to a hub. Nothing touches the machine's own network."""

import contextlib
import ctypes
import os
import uuid

from .system import require, run

HUB = "192.0.2.1"
_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _enter(namespace):
    """Moves this thread, and so what it starts from now on, into an open namespace."""
    if _libc.setns(namespace.fileno(), _CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Host:
    def __init__(self, address, namespace):
        self.address = address
        self._namespace = namespace

    def enter(self):
        """For `preexec_fn`."""
        _enter(self._namespace)


class Network(contextlib.ExitStack):
    """Once it is open, the calling thread is on the hub, whose address is `HUB`."""

    def open(self):
        self._prefix = f"gyre-{uuid.uuid4().hex[:8]}"
        self._hub = f"{self._prefix}-hub"
        self._hosts = 0
        home = self.enter_context(open("/proc/thread-self/ns/net"))
        _enter(self._add_namespace(self._hub))
        self.callback(_enter, home)
        self._ip(self._hub, "link add hub type bridge", f"address add {HUB}/24 dev hub",
                 "link set hub up")
        self._nft("add table ip faults; "
                  "add chain ip faults in { type filter hook input priority 0; }; "
                  "add chain ip faults out { type filter hook output priority 0; }")

    def add_host(self):
        self._hosts += 1
        name, port = f"{self._prefix}-{self._hosts}", f"port{self._hosts}"
        host = Host(f"192.0.2.{10 + self._hosts}", self._add_namespace(name))
        self._ip(self._hub, f"link add {port} type veth peer name eth0 netns {name}",
                 f"link set {port} master hub up")
        self._ip(name, f"address add {host.address}/24 dev eth0", "link set eth0 up")
        return host

    def lose_requests(self, host, port):
        """Drops the packets from the host to a port of the hub. Those the other way still pass."""
        self._nft(f"add rule ip faults in ip saddr {host.address} tcp dport {port} drop")

    def lose_replies(self, host, port):
        self._nft(f"add rule ip faults out ip daddr {host.address} tcp sport {port} drop")

    def heal(self):
        """What TCP has been sending again now arrives, late."""
        self._nft("flush chain ip faults in; flush chain ip faults out")

    def _add_namespace(self, name):
        run("ip", "netns", "add", name)
        self.callback(run, "ip", "netns", "delete", name)
        self._ip(name, "link set lo up")
        return self.enter_context(open(f"/run/netns/{name}"))

    def _ip(self, namespace, *commands):
        run("ip", "-netns", namespace, "-batch", "-", input="\n".join(commands))

    def _nft(self, commands):
        run("ip", "netns", "exec", self._hub, require("nft"), commands)
