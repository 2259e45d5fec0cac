"""Clients that send each request to any of three proxies, while faults come and go."""

import contextlib
import os
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import wait_for

CLIENTS = 4
KEYS_EACH = 25


class Load:
    """Each key has one writer, whose values count up, and any client reads it."""

    def __init__(self, proxies, seed):
        self.proxies = proxies
        self.stale = []
        self._seed = seed
        self._counts = [Counter() for _ in range(CLIENTS)]
        self._keys = [f"key:{i}" for i in range(CLIENTS * KEYS_EACH)]
        self._acknowledged = dict.fromkeys(self._keys, 0)
        # A write that was not acknowledged may take effect at any later time.
        self._unanswered = set()
        self._stop = threading.Event()

    @property
    def counts(self):
        return sum((Counter(dict(each)) for each in self._counts), Counter())

    @contextlib.contextmanager
    def running(self):
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(self._run, index) for index in range(CLIENTS)]
            try:
                yield
            finally:
                self._stop.set()
                for client in clients:
                    client.result()

    def go_on(self, requests):
        goal = self.counts.total() + requests
        wait_for(lambda: self.counts.total() >= goal, f"{requests} more requests", timeout=60)

    def _run(self, index):
        choose = random.Random(f"{self._seed} {index}")
        connections = {}
        version = 0
        while not self._stop.wait(0.001):
            proxy = choose.choice(self.proxies)
            try:
                if proxy not in connections:
                    connections[proxy] = proxy.connect(timeout=0.5)
                if choose.random() < 0.3:
                    version += 1
                    key = choose.choice(self._keys[index::CLIENTS])
                    outcome = self._write(connections[proxy], key, version, choose.random() < 0.1)
                else:
                    outcome = self._read(connections[proxy], choose.choice(self._keys), proxy)
            except OSError:
                outcome = "error"
                if proxy in connections:
                    connections.pop(proxy).close()
            self._counts[index][outcome] += 1
        for connection in connections.values():
            connection.close()

    def _write(self, client, key, version, delete):
        self._unanswered.add((key, version))
        reply = client.ask(f"delete {key}") if delete else client.set(key, str(version))
        if reply not in (b"STORED", b"DELETED", b"NOT_FOUND"):
            assert reply.startswith(b"SERVER_ERROR"), reply
            return "error"
        self._unanswered.remove((key, version))
        self._acknowledged[key] = version
        return "write"

    def _read(self, client, key, proxy):
        least = self._acknowledged[key]
        reply = client.ask(f"mg {key} v")
        if not reply.startswith(b"VA "):
            assert reply == b"EN" or reply.startswith(b"SERVER_ERROR"), reply
            return "miss" if reply == b"EN" else "error"
        version = int(client.line())
        if version < least and (key, version) not in self._unanswered:
            self.stale.append(f"{key} was {version} after {least}, through process {proxy.pid}")
        return "hit"


class Faults:
    """Each method starts a fault, yields while it lasts, and ends it."""

    def __init__(self, site, servers, load, choose):
        self._site, self._servers, self._load, self._choose = site, servers, load, choose
        self._spare_is_in = False

    def cut(self):
        server, proxy = self._choose(self._servers), self._choose(self._load.proxies)
        server.cut(proxy)
        yield 400
        server.mend(proxy)

    def crash_in_debt(self):
        index = self._choose(range(3))
        self._choose(self._servers).cut(self._load.proxies[index])
        yield 400
        self._load.proxies[index].kill()
        self._load.proxies[index] = self._site.start(self._servers[:4])

    def freeze_server(self):
        server = self._choose(self._servers).server
        server.freeze()
        yield 400
        server.thaw()

    def pause_proxy(self):
        proxy = self._choose(self._load.proxies)
        proxy.freeze()
        yield 30
        proxy.thaw()

    def resize(self):
        self._spare_is_in ^= True
        self._choose(self._load.proxies).command(
            "capacity", "primary", self._servers[4], 100 * self._spare_is_in, "--ramp", "5ms",
            status=None)
        yield 400

    def freeze_store(self):
        self._site.store.freeze()
        wait_for(lambda: self._load.proxies[0].coordination()["refusing"], "a proxy to refuse")
        yield 100
        self._site.store.thaw()
        self._site.settle(*self._load.proxies)


@pytest.mark.parametrize("kind", ["etcd", "directory", "quorum"])
def test_no_read_is_stale(kind, site, gates):
    seed = int(os.environ.get("SEED", random.randrange(10 ** 6)))
    print(f"SEED={seed} repeats the faults, though not their timing")
    dice = random.Random(seed)
    # With "refuse" the promise has no exception, so every read can be judged.
    site, servers = site(kind, top='timeout = "100ms"', when_lost="refuse"), gates(5)
    # Under ASan on a busy machine, a table of the default size can take several leases to build.
    site.cluster = {"slots": 4096}
    load = Load(site.start_many(3, servers[:4]), seed)
    faults = Faults(site, servers if site.coordinated else servers[:4], load, dice.choice)
    kinds = [faults.cut, faults.cut, faults.crash_in_debt, faults.freeze_server, faults.pause_proxy]
    kinds += [faults.resize] * 2 * site.coordinated + [faults.freeze_store] * (kind == "etcd")

    with load.running():
        for _ in range(int(os.environ.get("ROUNDS", 1))):
            for fault in dice.sample(kinds, len(kinds)):
                load.go_on(400)
                print(fault.__name__, dict(load.counts))
                for requests in fault():
                    load.go_on(requests)
        load.go_on(400)
    assert load.stale == []
    counts = load.counts
    assert counts["hit"] > counts["miss"] and counts["write"] > counts["error"], counts
