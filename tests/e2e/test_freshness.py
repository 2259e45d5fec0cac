"""No old value comes back after a fault, on real servers."""

import pytest

from support import Traffic, cluster_toml, wait_for

KEYS = [f"key:{i}" for i in range(200)]
QUICK = 'timeout = "500ms"\ndeadline = "20s"\nshutdown_grace = "200ms"\n'
NEVER_EJECT = QUICK + 'eject_after = "never"\n'


def held_by(server, keys=KEYS):
    with server.connect() as direct:
        return direct.get_many(keys)


@pytest.mark.parametrize("fault", ["freeze", "partition", "partition with loss"])
@pytest.mark.parametrize("threads,read", [(1, "hedged"), (3, "parallel")])
def test_an_owner_that_was_away_comes_back_warm_and_fresh(
        fleet, relay, serve, fault, threads, read):
    away, *others = fleet(3)
    way = relay(away)
    proxy = serve(f'{NEVER_EJECT}threads = {threads}\nread = "{read}"\n'
                  + cluster_toml([way, *others]))
    client = proxy.connect()
    values = dict.fromkeys(KEYS, b"old")
    client.set_many(values)

    away.freeze() if fault == "freeze" else way.partition()
    # The first half times out on its way there; the second is never sent.
    for half in (KEYS[:50], KEYS[50:100]):
        changed = dict.fromkeys(half[:25], b"new")
        client.set_many(changed)
        values.update(changed)
        for key in half[25:]:
            assert client.ask(f"delete {key}") == b"DELETED"
            del values[key]
    if fault == "partition with loss":
        way.drop()
    away.thaw() if fault == "freeze" else way.heal()

    def returned():
        is_up = proxy.server(way)["state"] == "up"
        assert client.get_many(KEYS) == values
        return is_up

    wait_for(returned, "its return")
    for server in others:
        server.kill()
    alone = client.get_many(KEYS)
    assert alone.items() <= values.items()
    assert alone.keys() >= set(KEYS[100:])
    assert away.stats()["cmd_flush"] == "0"


def test_a_stand_in_does_not_serve_what_it_held_at_an_earlier_ejection(fleet, relay, serve):
    owner, stand_in = fleet(2)
    way = relay(owner)
    proxy = serve(QUICK + 'eject_after = "100ms"\nhandover = "0s"\n'
                  + cluster_toml([way, stand_in], replicas=1))
    client, key = proxy.connect(), proxy.key_of(way)

    def eject():
        way.partition()
        client.ask(f"get {key}")
        wait_for(lambda: proxy.owners(key) == [stand_in.address], "the ejection")

    eject()
    assert client.set(key, "first") == b"STORED"
    way.heal()
    wait_for(lambda: proxy.owners(key) == [way.address], "the return")
    wait_for(lambda: not proxy.server(stand_in)["handing_over"], "the end of the handover")
    assert client.set(key, "second") == b"STORED"
    assert stand_in.get(key) == b"first"
    eject()
    assert client.get(key) is None


@pytest.mark.parametrize("handover", ["0s", "10m"])
@pytest.mark.parametrize("replicas", [1, 3])
def test_keys_that_moved_away_and_back_are_not_old(fleet, serve, replicas, handover):
    *servers, extra = fleet(5)
    proxy = serve(f'timeout = "5s"\nhandover = "{handover}"\nthreads = 2\n'
                  + cluster_toml(servers, replicas=replicas))
    client = proxy.connect()
    client.set_many(dict.fromkeys(KEYS, b"old"))

    proxy.capacity("primary", extra, 100, "--wait")
    values = dict.fromkeys(KEYS[:100], b"new")
    client.set_many(values)
    for key in KEYS[100:]:
        client.ask(f"delete {key}")
    assert held_by(extra)
    proxy.capacity("primary", extra, 0, "--wait")

    # A conditional command must not build on an old item either.
    for key in KEYS[150:]:
        assert client.ask(f"append {key} 0 0 1\r\n!") == b"NOT_STORED"
    hits = client.get_many(KEYS)
    if handover == "0s":
        assert hits.items() <= values.items()
        assert proxy.pool()["counters"]["stale_stopped"] > 0
    else:
        assert hits == values


@pytest.mark.parametrize("ramp", ["0s", "10ms"])
@pytest.mark.parametrize("replicas", [1, 3])
def test_growing_and_shrinking_under_load_keeps_the_hits(fleet, serve, replicas, ramp):
    *servers, extra = fleet(5)
    proxy = serve('timeout = "5s"\nthreads = 2\n'
                  + cluster_toml(servers, replicas=replicas, slots=16384))
    with Traffic(proxy, count=2000) as traffic:
        for server, capacity in ((extra, 100), (extra, 0), (servers[0], 0)):
            traffic.go_on()
            proxy.capacity("primary", server, capacity, "--ramp", ramp, "--wait")
        traffic.go_on()
    assert traffic.misses <= traffic.reads / 1000
    assert proxy.status()["clusters"][0]["hits_by_rank"][3] > 0 or replicas > 1
    assert int(extra.stats()["total_items"]) > 200


def test_an_owner_that_restarts_empty_is_refilled_with_flags_and_time_left(fleet, serve):
    first, *_ = servers = fleet(3)
    proxy = serve(NEVER_EJECT + cluster_toml(servers))
    client, key = proxy.connect(), proxy.key_of(first)
    client.set(key, "value", ttl=1000, flags=4_000_000_000)
    first.restart()

    def refilled():
        assert client.get(key) == b"value"
        return first.get(key)

    assert wait_for(refilled, "the repair") == b"value"
    with first.connect() as direct:
        _, flags, ttl = direct.ask(f"mg {key} f t").split()
    assert flags == b"f4000000000"
    assert 970 < int(ttl[1:]) <= 1000


def test_each_of_three_owners_down_in_turn(fleet, serve):
    servers = fleet(3)
    proxy = serve(QUICK + cluster_toml(servers))
    client = proxy.connect()
    for server in servers:
        server.kill()
        values = dict.fromkeys(KEYS, server.address.encode())
        client.set_many(values)
        assert client.get_many(KEYS) == values
        assert client.ask(f"add {server.port} 0 0 1\r\n1") == b"STORED"
        assert client.ask(f"incr {server.port} 1") == b"2"
        server.start()
        proxy.wait_for_state(server, "up")
    assert proxy.pool()["counters"]["errors"] == 0


@pytest.mark.parametrize("eject_after", ["never", "50ms"])
def test_with_every_server_down_requests_fail_fast_and_then_recover(fleet, serve, eject_after):
    servers = fleet(3)
    # A request that waited for either limit would outlast the client's patience.
    proxy = serve(f'timeout = "1m"\neject_after = "{eject_after}"\n' + cluster_toml(servers))
    client = proxy.connect()
    client.set("key", "old")
    for server in servers:
        server.kill()
    for command in ("get key", "set key 0 0 1\r\nx", "delete key", "incr key 1", "mg key v"):
        assert client.ask(command) == b"SERVER_ERROR no server for this key is available"
    for server in servers:
        server.start()
    wait_for(lambda: client.set("key", "new") == b"STORED", "the recovery")
    assert client.get("key") == b"new"


def test_servers_that_are_away_in_turn_are_not_flushed_and_keep_the_hit_rate(fleet, serve):
    servers = fleet(8)
    proxy = serve(QUICK + "threads = 2\n" + cluster_toml(servers))
    with Traffic(proxy, count=1000) as traffic:
        for server in servers:
            server.freeze()
            wait_for(lambda: proxy.server(server)["journal_keys"] > 10, "missed writes")
            server.thaw()
            proxy.wait_until_caught_up(server)
            traffic.go_on()
    assert traffic.misses == 0
    assert {server.stats()["cmd_flush"] for server in servers} == {"0"}


@pytest.mark.parametrize("flush_allowed", [True, False])
def test_a_journal_that_overflows_costs_the_server_its_items(
        memcached, relay, serve, flush_allowed):
    away, other = memcached() if flush_allowed else memcached("-F"), memcached()
    way = relay(away)
    proxy = serve(NEVER_EJECT + 'journal_bytes = "64KiB"\n' + cluster_toml([way, other]))
    client = proxy.connect()
    keys = [f"key:{i}" for i in range(2000)]
    client.set_many(dict.fromkeys(keys, b"old"))

    way.partition()
    client.set("first", "to time out")
    client.set_many(dict.fromkeys(keys, b"new"))
    assert proxy.server(way)["needs_flush"]
    assert proxy.pool()["journal_bytes"] <= 65536
    way.heal()
    proxy.wait_for_state(way, "up")
    other.kill()
    assert bool(held_by(away, keys)) != flush_allowed
    assert client.get_many(keys) == {}


@pytest.mark.parametrize("reset", [False, True])
def test_a_forgotten_connection_costs_no_read_and_repeats_no_update(
        memcached, relay, serve, reset):
    way = relay(memcached())
    proxy = serve(NEVER_EJECT + cluster_toml([way]))
    client = proxy.connect()
    client.set("text", "a")
    client.set("count", "0")
    way.forget(reset)
    assert client.get("text") == b"a"

    # An update that vanished is not sent again; one that waited for a probe is sent once.
    sent = way.record()
    for command, on_the_wire, done in (("incr count 1", b"ma count", b"1"),
                                       ("append text 0 0 1\r\nb", b"append text", b"STORED")):
        proxy.wait_for_state(way, "up")
        way.forget(reset)
        reply = client.ask(command)
        assert reply == done or reply.startswith(b"SERVER_ERROR outcome unknown")
        proxy.wait_for_state(way, "up")
        assert sent.count(on_the_wire) == (reply == done)


def test_a_reply_that_comes_after_its_timeout_reaches_no_other_request(memcached, relay, serve):
    way = relay(memcached())
    proxy = serve('timeout = "200ms"\neject_after = "never"\n' + cluster_toml([way]))
    client = proxy.connect()
    values = {key: key.encode() for key in KEYS}
    client.set_many(values)
    way.partition()
    assert client.ask("get " + " ".join(KEYS[:100])).startswith(b"SERVER_ERROR")
    way.heal()
    proxy.wait_for_state(way, "up")
    assert client.get_many(KEYS[::-1]) == values


def test_a_write_that_lands_after_a_later_one_is_never_read(memcached, relay, serve):
    late, other = memcached(), memcached()
    way = relay(late)
    proxy = serve(NEVER_EJECT + cluster_toml([way, other]))
    client, key = proxy.connect(), proxy.key_of(way)
    client.set(key, "first")
    # The relay keeps this write from the server, which gets it from the test instead.
    way.forget()
    assert client.set(key, "second") == b"STORED"
    assert proxy.server(way)["late_keys"] == 1
    proxy.wait_for_state(way, "up")
    assert client.set(key, "third") == b"STORED"
    with late.connect() as direct:
        direct.set(key, "second")
    assert client.get(key) == b"third"
    wait_for(lambda: proxy.pool()["counters"]["stale_stopped"] == 1, "the late value to be seen")


def test_a_slow_replica_has_a_bounded_queue_and_its_dropped_writes_are_journaled(
        fleet, relay, serve):
    slow, *others = fleet(3)
    way = relay(slow)
    proxy = serve(NEVER_EJECT + 'server_queue_bytes = "2MiB"\n' + cluster_toml([way, *others]),
                  release=True)
    client = proxy.connect()
    client.set_many(dict.fromkeys(KEYS, b"old"))
    way.throttle(10_000)
    large = b"n" * 100_000
    for _ in range(5):
        client.set_many(dict.fromkeys(KEYS, large))
        assert proxy.pool()["queued_bytes"] < 8 << 20
    assert proxy.resident_bytes(peak=True) < 64 << 20

    way.throttle(None)
    proxy.wait_for_state(way, "up")
    for server in others:
        server.kill()
    assert set(client.get_many(KEYS).values()) <= {large}


@pytest.mark.parametrize("replicas", [1, 3])
def test_a_multi_get_outlives_a_frozen_server(fleet, serve, replicas):
    frozen, *_ = servers = fleet(4)
    proxy = serve(NEVER_EJECT + cluster_toml(servers, replicas=replicas))
    client = proxy.connect()
    client.set_many(dict.fromkeys(KEYS, b"value"))
    lost = held_by(frozen).keys() if replicas == 1 else set()
    frozen.freeze()
    assert client.get_many(KEYS).keys() == set(KEYS) - lost


def test_flush_all_reaches_every_cluster_and_a_server_that_was_away(fleet, relay, serve):
    near, far, away = fleet(3)
    way = relay(away)
    proxy = serve(NEVER_EJECT + "threads = 2\n" + cluster_toml([near, way])
                  + cluster_toml([far], priority=2))
    client = proxy.connect()
    client.set_many(dict.fromkeys(KEYS, b"old"))
    way.partition()
    assert client.ask("flush_all") == b"OK"
    assert held_by(near) == held_by(far) == {}
    way.drop()
    way.heal()
    proxy.wait_for_state(way, "up")
    assert client.get_many(KEYS) == {}
    wait_for(lambda: not held_by(away), "the flush")
