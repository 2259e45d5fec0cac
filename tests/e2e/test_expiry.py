"""Expiries mean what they mean to memcached, and no copy outlives them."""

import time

import pytest

from support import cluster_toml, faketime, wait_for

PATIENT = 'timeout = "5s"\n'


def seconds_left(server, key):
    return int(server.ask(f"mg {key} t").removeprefix(b"HD t"))


@pytest.mark.parametrize("read", ["hedged", "parallel"])
def test_a_counter_expires_however_busy_it_is(fleet, serve, read):
    client = serve(f'{PATIENT}read = "{read}"\n' + cluster_toml(fleet(3))).connect()
    keys = [f"rate:{i}" for i in range(20)]
    for key in keys:
        assert client.ask(f"add {key} 0 2 1\r\n0") == b"STORED"

    def all_gone():
        hits = client.get_many(keys)
        return all([client.ask(f"incr {key} 1") == b"NOT_FOUND" for key in keys]) and not hits

    wait_for(all_gone, "the counters to expire")


@pytest.mark.parametrize("command", ["get {}", "incr {} 1", "touch {} 1000"])
def test_a_copy_has_less_time_left_than_its_source(fleet, serve, command):
    first, source = servers = fleet(2)
    proxy = serve(PATIENT + cluster_toml(servers))
    key = proxy.key_of(first)
    source.connect().set(key, "1", ttl=1000, flags=7)
    wait_for(lambda: proxy.connect().ask(command.format(key)) and first.get(key), "the copy")
    assert first.ask(f"mg {key} f") == b"HD f7"
    # The touch may have been sent again since, and have met the copy.
    assert 900 < seconds_left(first, key) <= (1000 if command.startswith("touch") else 999)


@pytest.mark.parametrize("offset", ["-1h", "+1h"])
@pytest.mark.parametrize("life", [500, 40 * 86400])
def test_a_unix_time_is_corrected_for_a_server_whose_clock_is_off(memcached, serve, offset, life):
    wrong, right = memcached(env=faketime(offset)), memcached()
    proxy = serve(PATIENT + cluster_toml([wrong, right]))
    client = proxy.connect()
    end = int(time.time()) + life
    client.set("stored", "v", ttl=end)
    assert client.ask(f"add added 0 {end} 1\r\n0") == b"STORED"
    assert client.ask("incr added 1") == b"1"
    client.set("touched", "v")
    assert client.ask(f"touch touched {end}") == b"TOUCHED"
    for server in (wrong, right):
        for key in ("stored", "added", "touched"):
            assert life - 100 < seconds_left(server, key) <= life

    seconds = proxy.server(wrong)["clock_offset_s"]
    assert abs(seconds - (3600 if offset == "+1h" else -3600)) < 100
    assert proxy.server(right)["clock_offset_s"] == 0
    wait_for(lambda: f"{wrong}: its clock is {abs(seconds)} s" in proxy.log, "the warning")
    assert "its clock is" in proxy.command("status").stdout


@pytest.mark.parametrize("expiry", [-1, 2**32 - 1, 2**31, 2592001, 1000000000])
def test_an_expiry_in_the_past_stores_nothing(fleet, serve, expiry):
    client = serve(PATIENT + cluster_toml(fleet(3))).connect()
    for command in ("set k 0 {} 1\r\nv", "replace k 0 {} 1\r\nv", "touch k {}", "mg k T{}"):
        client.set("k", "old")
        assert client.ask(command.format(expiry)) in (b"STORED", b"TOUCHED", b"HD")
        assert client.get("k") is None, command
    assert client.ask(f"add k 0 {expiry} 1\r\nv") == b"STORED"
    assert client.get("k") is None


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_touch_that_lands_late_does_not_change_a_later_items_life(
        fleet, relay, serve, replicas):
    late, other = fleet(2)
    way = relay(late)
    proxy = serve('timeout = "500ms"\ndeadline = "20s"\neject_after = "never"\n'
                  + cluster_toml([way, other], replicas=replicas))
    client, key = proxy.connect(), proxy.key_of(way)
    client.set(key, "first")
    release = way.hold()
    assert client.ask(f"touch {key} 0") == b"TOUCHED"
    proxy.wait_for_state(way, "up")
    client.set(key, "brief", ttl=500)
    touches = late.stats()["touch_hits"]
    release()
    proxy.wait_until_caught_up(way)
    assert late.stats()["touch_hits"] != touches
    assert 400 < seconds_left(late, key) <= 500
