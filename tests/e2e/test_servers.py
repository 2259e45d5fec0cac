"""A server is known by what it is, and gyre says what it cannot do for one."""

import pytest

from support import Traffic, cluster_toml, free_address, wait_for

KEYS = [f"key:{i}" for i in range(100)]
PATIENT = 'timeout = "5s"\nthreads = 2\n'
QUICK = 'timeout = "500ms"\ndeadline = "20s"\neject_after = "never"\nshutdown_grace = "200ms"\n'


def assert_locks_hold(client):
    for reply in (b"STORED", b"NOT_STORED"):
        assert {client.ask(f"add lock:{key} 0 60 1\r\na") for key in KEYS} == {reply}


@pytest.mark.parametrize("clusters", [1, 2])
def test_one_memcached_under_two_addresses_is_one_server(memcached, relay, serve, clusters):
    server = memcached()
    way = relay(server)
    proxy = serve(PATIENT + (cluster_toml([server, way]) if clusters == 1 else
                             cluster_toml([server]) + cluster_toml([way], priority=2)))
    client = proxy.connect()
    assert_locks_hold(client)
    assert client.ask("ma count N0 J5 v") == b"VA 1" and client.line() == b"5"
    assert client.ask("incr count 1") == b"6"
    assert server.stats()["curr_items"] == str(len(KEYS) + 1)
    assert proxy.server(way)["same_as"] == server.address
    if clusters == 1:
        wait_for(lambda: f"it is the same memcached as {server}" in proxy.log, "the warning")


def test_a_server_that_a_reload_spells_anew_stays_warm(memcached, relay, serve):
    server = memcached()
    way = relay(server)
    head = PATIENT + 'handover = "3s"\n'
    proxy = serve(head + cluster_toml([f"{server} 100 a"]))
    client = proxy.connect()
    client.set("unused", "value")
    with Traffic(proxy) as traffic:
        proxy.reload(head + cluster_toml([f"{way} 100 a"]))
        assert_locks_hold(client)
        wait_for(lambda: list(proxy.servers()) == [way.address], "the end of the handover")
        traffic.go_on()
    assert client.get("unused") == b"value"
    assert proxy.pool()["counters"]["server_failures"] == 0


def test_another_memcached_behind_the_same_address_is_another_server(fleet, relay, serve):
    first, second = fleet(2)
    way = relay(first)
    proxy = serve(QUICK + cluster_toml([way]))
    client = proxy.connect()
    client.set("key", "old")
    way.lead_to(second)
    wait_for(lambda: client.set("key", "new") == b"STORED" and second.get("key"), "the move")
    proxy.wait_until_caught_up(way)
    way.lead_to(first)
    assert wait_for(lambda: {b"END": "miss"}.get(client.ask("get key")), "an answer") == "miss"


def test_a_proxy_as_a_server_works_and_the_status_says_what_it_costs(memcached, serve):
    inner = serve(PATIENT + cluster_toml([memcached()]))
    outer = serve(PATIENT + cluster_toml([memcached()], replicas=1))
    client = outer.connect()
    inner.connect().set("so that it is", "not empty")
    outer.capacity("primary", inner.address, 100, "--wait")
    client.set_many(dict.fromkeys(KEYS, b"value"))
    assert len(client.get_many(KEYS)) == len(KEYS)
    assert_locks_hold(client)
    assert f"{inner.address}: it is a proxy" in outer.command("status").stdout


def test_gyre_refuses_itself_as_a_server(memcached, serve):
    itself = free_address()
    proxy = serve(f'listen = "{itself}"\n{QUICK}' + cluster_toml([itself, memcached()]))
    wait_for(lambda: "it is this gyre proxy itself" in proxy.server(itself)["error"], "the refusal")
    client = proxy.connect()
    client.set("key", "value")
    assert client.get("key") == b"value"
    assert proxy.pool()["counters"]["writes"] == 1


def test_a_server_with_no_room_for_its_fence_says_so_and_still_serves(memcached, serve):
    old, full = memcached(), memcached("-M", "-m", 4, "-I", "512k", "-o", "slab_automove=0")
    full.connect().set("from before", "x" * 1000)
    full.fill(1)
    proxy = serve('timeout = "5s"\nhandover = "0s"\n' + cluster_toml([old], replicas=1))
    proxy.capacity("primary", full, 100, "--wait")
    proxy.capacity("primary", old, 0, "--wait")
    wait_for(lambda: "no memory left" in proxy.server(full)["caveat"], "the warning")

    client = proxy.connect()
    assert client.ask("add lock 0 0 1000\r\n" + "x" * 1000) == b"STORED"
    assert client.get_many(["from before", "lock"]).keys() == {"lock"}
    wait_for(lambda: not proxy.server(full)["caveat"], "the end of the warning")


def test_a_server_that_closes_idle_connections_is_not_taken_to_fail(memcached, serve):
    server = memcached("-o", "idle_timeout=1")
    proxy = serve(PATIENT + cluster_toml([server]))
    for _ in range(2):
        with server.connect(timeout=30) as idle:
            assert idle.read(1) == b""
    assert proxy.connect().set("key", "value") == b"STORED"
    assert proxy.pool()["counters"]["server_failures"] == 0
    assert "warning" not in proxy.log


def test_a_default_memcached_draws_no_warning(fleet, serve):
    proxy = serve(PATIENT + cluster_toml(fleet(3)))
    proxy.connect().set("key", "value")
    assert {server["caveat"] for server in proxy.servers().values()} == {""}
    assert "warning" not in proxy.log


def test_nothing_that_was_in_use_outlives_a_flush(fleet, serve):
    """From 1.6.25, memcached leaves items that were read just before, if older ones are ahead."""
    servers = fleet(3)
    client = serve(PATIENT + cluster_toml(servers)).connect()
    client.set_many(dict.fromkeys(KEYS, b"old"))
    for _ in range(2):
        client.get_many(KEYS)
    client.set_many({f"filler:{i}": b"old" for i in range(2000)})
    began = int(servers[0].stats()["uptime"])
    wait_for(lambda: int(servers[0].stats()["uptime"]) > began + 3, "the items to age")
    for _ in range(2):
        client.get_many(KEYS[::2])
    assert client.ask("flush_all") == b"OK"
    client.set(KEYS[0], "new")
    assert client.get_many(KEYS) == {KEYS[0]: b"new"}


@pytest.mark.parametrize("command", ["flush_all", "flush_all 100"])
def test_a_flush_that_cannot_work_is_refused_and_changes_nothing(memcached, serve, command):
    servers = [memcached(), memcached("-F", "-C")]
    client = serve(PATIENT + cluster_toml(servers)).connect()
    client.set("key", "value")
    assert client.ask(command).startswith(b"SERVER_ERROR a server allows no flush_all")
    assert {server.get("key") for server in servers} == {b"value"}


def test_a_server_that_cannot_forget_what_it_missed_stays_out_until_it_restarts(
        memcached, relay, serve):
    stubborn, other = memcached("-F", "-C"), memcached()
    way = relay(stubborn)
    proxy = serve(QUICK + 'journal_bytes = "64KiB"\n' + cluster_toml([way, other]))
    client = proxy.connect()
    keys = [f"key:{i}" for i in range(2000)]
    client.set_many(dict.fromkeys(keys, b"old"))
    way.partition()
    client.set("first", "to time out")
    client.set_many(dict.fromkeys(keys, b"new"))
    way.heal()
    wait_for(lambda: "restart it" in proxy.server(way)["error"], "the refusal")
    assert set(client.get_many(keys).values()) == {b"new"}
    stubborn.restart()
    proxy.wait_for_state(way, "up")
