"""The store's failure is not the cache's, and nor is one host's."""

import subprocess

import pytest

from support import Keys, Traffic, gyre_binary, run_gyre, wait_for


def wait_for_promise(promise, *proxies):
    wait_for(lambda: all(proxy.pool()["promise"] == promise for proxy in proxies),
             f"the promise to be {promise}", timeout=40)


def test_no_request_fails_or_misses_while_etcd_is_frozen_killed_and_wiped(site, gates):
    site, servers = site("etcd"), gates(4)
    etcd = site.store
    proxies = first, second = site.start_many(2, servers[:3])
    first.capacity("primary", servers[3], 100, "--wait")
    site.wait_for_servers(servers, *proxies)

    with Traffic(first) as traffic:
        for lose, regain in (etcd.freeze, etcd.thaw), (etcd.kill, etcd.start), (
                etcd.wipe, etcd.start):
            lose()
            wait_for_promise("process", *proxies)
            traffic.go_on()
            assert first.http("/healthz").status == 200
            regain()
            wait_for_promise("site", *proxies)
            traffic.go_on()
    assert traffic.misses == 0

    # The empty store has been given the layout that was in use, and debts work as before.
    third = site.start(servers[:3])
    site.wait_for_servers(servers, first, second, third)
    keys = Keys(first)
    servers[0].cut(first)
    keys.overwrite(first)
    keys.check(second, third)


def test_it_starts_without_the_store_and_records_its_debts_when_it_can(site, gates, serve):
    site, servers = site("etcd"), gates(4)
    site.store.kill()
    writer = serve(site.config(servers))
    keys = Keys(writer)
    servers[0].cut(writer)
    keys.overwrite(writer)
    keys.check(writer, hits=1)
    assert writer.pool()["promise"] == "process" and writer.coordination()["error"]

    refused = writer.command("capacity", "primary", servers[1], 50, status=1)
    assert site.store.urls[0] in refused.stderr and writer.server(servers[1])["target"] == 100

    site.store.start()
    site.settle(writer)
    reader = site.start(servers)
    wait_for(lambda: reader.server(servers[0])["owed"], "the debt to be recorded")
    keys.check(reader)


def test_a_changed_file_and_a_ramp_wait_for_the_store(site, fleet):
    site, servers = site("etcd"), fleet(3)
    proxy = site.start(servers[:1], replicas=1)
    keys = Keys(proxy)
    command = [gyre_binary(), "capacity", "--admin", proxy.admin, "primary", str(servers[1]), "100",
               "--ramp", "1m", "--wait"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as waiting:
        try:
            assert any(" left" in line for line in waiting.stderr)
            site.store.freeze()
            wait_for_promise("process", proxy)
            assert "waiting for the coordination store" in waiting.stderr.readline()
        finally:
            waiting.kill()

    proxy.reload(site.config(servers, replicas=1))
    assert str(servers[2]) not in proxy.servers()
    keys.check(proxy, hits=1)
    site.store.thaw()
    site.wait_for_servers(servers, proxy)
    keys.check(proxy)


def test_a_command_for_one_key_says_when_it_has_no_store(site, fleet, tmp_path):
    site = site("etcd")
    site.store.kill()
    (config := tmp_path / "gyre.toml").write_text(site.config(fleet(1)))
    assert "not in touch with etcd" in run_gyre("set", "-c", config, "key", "Ada").stderr
    assert run_gyre("get", "-c", config, "key").stdout == "Ada\n"


def test_a_proxy_that_must_refuse_misses_and_is_not_ready(site, fleet):
    site = site("etcd", when_lost="refuse")
    proxy = site.start(fleet(3))
    keys = Keys(proxy)
    site.store.freeze()
    wait_for(lambda: (now := proxy.coordination())["refusing"] and now["error"], "it to refuse")

    assert keys.read(proxy) == (0, 1000)
    with proxy.connect() as client:
        for command in ("set key:1 0 0 1\r\nx", "delete key:2", "incr key:3 1"):
            assert client.ask(command).startswith(b"SERVER_ERROR"), command
    health = proxy.http("/healthz")
    assert health.status == 503 and "coordination store" in health.body
    assert "reads miss and writes fail" in proxy.command("status").stdout
    assert proxy.metrics()['gyre_coordination_refusing{pool="default"}'] == 1

    site.store.thaw()
    site.settle(proxy)
    assert proxy.http("/healthz").status == 200
    keys.check(proxy, hits=1)


@pytest.mark.parametrize("fate", ["lives", "dies"])
def test_a_host_that_is_cut_off_from_the_servers_costs_the_others_no_hits(fate, site, gates):
    site, servers = site("etcd", top='eject_after = "1s"'), gates(4)
    sick, *others = site.start_many(3, servers)
    keys = Keys(others[0])
    for server in servers:
        server.cut(sick)
    with sick.connect(timeout=30) as client:
        client.send("".join(f"set sick:{i} 0 0 1\r\nx\r\nincr sick:{i} 1\r\n" for i in range(20)))
        assert all(client.line().startswith(b"SERVER_ERROR") for _ in range(40))

    def only_hits_until(condition):
        def done():
            keys.check(*others, hits=1)
            assert {server["state"] for server in others[0].servers().values()} == {"up"}
            return condition()

        wait_for(done, timeout=60, interval=0.2)

    if fate == "dies":
        sick.kill()
        only_hits_until(lambda: len(others[0].coordination()["processes"]) == 2
                        and not any(server["owed"] for server in others[0].servers().values()))
    else:
        # Long enough for it to have asked for every server to be ejected.
        until = sick.status()["uptime_seconds"] + 3
        only_hits_until(lambda: sick.status()["uptime_seconds"] >= until)
    keys.overwrite(others[1])
    keys.check(*others, hits=1)
    assert {server.server.stats()["cmd_flush"] for server in servers} == {"0"}


@pytest.mark.parametrize("kind", ["etcd", "directory"])
def test_a_paused_proxy_holds_nobody_up_and_wakes_to_what_it_missed(kind, site, gates):
    site, servers = site(kind), gates(4)
    writer, paused = site.start_many(2, servers)
    keys = Keys(writer)
    with paused.connect(timeout=30) as client:
        assert client.get("key:0") == b"1"
        paused.freeze()
        servers[0].cut(writer)
        keys.overwrite(writer)
        # These are waiting in its socket when it wakes, before it can have heard from the store.
        client.send("".join(f"mg {name} v\r\n" for name in keys.names))
        paused.thaw()
        values = [client.line() for _ in keys.names if client.line() != b"EN"]
    assert set(values) == {b"2"} and len(values) >= 990


def test_requests_make_no_calls_to_the_store(site, fleet, relay):
    # The lease is so long that its renewals are few beside the requests.
    site, servers = site("etcd", lease="30s"), fleet(3)
    path = relay(site.store.members[0].address)
    proxy = site.start(servers, coordination={"etcd": [f"http://{path}"]})
    sent, calls = path.record(), proxy.coordination()["store_calls"]
    keys = Keys(proxy)
    with proxy.connect() as client:
        for name in keys.names[:200]:
            assert client.ask(f"incr {name} 0") == b"1"
            assert client.ask(f"add lock:{name} 0 0 1\r\nx") == b"STORED"
            assert client.ask(f"delete lock:{name}") == b"DELETED"
            assert client.get(f"lock:{name}") is None
    keys.check(proxy, hits=1)
    assert proxy.coordination()["store_calls"] - calls < 20
    assert sent.count(b"POST ") < 40
