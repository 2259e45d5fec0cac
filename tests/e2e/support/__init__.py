"""Real servers, a faulty network and a running proxy, for the end-to-end tests."""

from .client import Connection
from .etcd import Etcd
from .gate import Gate
from .keys import Keys
from .memcached import Memcached, faketime, memcached_version
from .proxy import Proxy, cluster_toml, gyre_binary, run_gyre
from .relay import Relay
from .site import Site
from .system import ROOT, free_address, require, run, wait_for
from .traffic import Traffic

__all__ = [
    "ROOT", "Connection", "Etcd", "Gate", "Keys", "Memcached", "Proxy", "Relay", "Site", "Traffic",
    "cluster_toml", "faketime", "free_address", "gyre_binary", "memcached_version",
    "require", "run", "run_gyre", "wait_for",
]
