"""A lock, counter or lease is not lost to a server that is full, slow or away."""

import pytest

from support import cluster_toml

QUICK = 'timeout = "500ms"\ndeadline = "20s"\neject_after = "never"\nshutdown_grace = "200ms"\n'
PATIENT = 'timeout = "5s"\n'
SMALL = ["-M", "-m", 4, "-I", "512k", "-o", "slab_automove=0"]


@pytest.mark.parametrize("why", ["full", "smaller items"])
def test_an_authority_that_cannot_hold_the_item_lets_another_owner_decide(
        memcached, fleet, serve, why):
    authority = memcached(*SMALL)
    value = b"v" * (5000 if why == "full" else 600_000)
    authority.fill(5000)
    proxy = serve(PATIENT + cluster_toml([authority, *fleet(2)]))
    client, key = proxy.connect(), proxy.key_of(authority)
    assert client.set(key, value) == b"STORED"
    assert authority.get(key) is None

    assert client.ask(f"add {key} 0 0 1\r\nx") == b"NOT_STORED"
    assert client.ask(f"append {key} 0 0 1\r\n!") == b"STORED"
    assert client.get(key) == value + b"!"
    token = client.ask(f"mg {key} c")[4:].decode()
    assert client.ask(f"cas {key} 0 0 {len(value)} {token}\r\n{value.decode()}") == b"STORED"
    assert client.get(key) == value


@pytest.mark.parametrize("replicas", [1, 3])
def test_a_store_that_is_refused_for_memory_leaves_the_item(fleet, serve, replicas):
    servers = fleet(replicas, *SMALL)
    client = serve(PATIENT + cluster_toml(servers)).connect()
    client.set("lock", "held")
    for server in servers:
        server.fill(5000)
    token = client.ask("mg lock c")[4:].decode()
    for command in ("add lock 0 0 5000", "replace lock 0 0 5000", "append lock 0 0 5000",
                    "prepend lock 0 0 5000", f"cas lock 0 0 5000 {token}", "ms lock 5000 ME",
                    "ms lock 5000 MR c", "ms lock 5000 MA", f"ms lock 5000 C{token} c"):
        reply = client.ask(command + "\r\n" + "x" * 5000)
        assert reply in (b"SERVER_ERROR out of memory storing object", b"NOT_STORED", b"NS")
        assert {server.get("lock") for server in servers} == {b"held"}, command


@pytest.mark.parametrize("replicas", [1, 3])
def test_the_token_of_a_meta_store_works(fleet, serve, replicas):
    client = serve(PATIENT + cluster_toml(fleet(replicas))).connect()
    for flags in ("ME", "MA", "MR", "MS"):
        token = client.ask(f"ms key 1 c {flags}\r\nx")[4:].decode()
        assert client.ask(f"ms key 1 C{token}\r\ny") == b"HD", flags


@pytest.mark.parametrize("command", ["add k 0 0 1\r\n9", "cas k 0 0 1 1\r\n9", "touch k 600"])
def test_a_command_that_times_out_does_not_cost_the_only_copy(memcached, serve, command):
    server = memcached()
    proxy = serve(QUICK + cluster_toml([server]))
    client = proxy.connect()
    client.set("k", "1")
    server.freeze()
    assert client.ask(command).startswith(b"SERVER_ERROR")
    server.thaw()
    proxy.wait_until_caught_up(server)
    assert client.ask("add k 0 0 1\r\n2") == b"NOT_STORED"
    assert client.get("k") == b"1"


def test_an_increment_whose_authority_freezes_counts_once(fleet, serve):
    authority, *_ = servers = fleet(3)
    proxy = serve(QUICK + cluster_toml(servers))
    client, key = proxy.connect(), proxy.key_of(authority)
    client.set(key, "0")
    authority.freeze()
    assert client.ask(f"incr {key} 1") == b"1"
    authority.thaw()
    proxy.wait_until_caught_up(authority)
    assert {server.get(key) for server in servers} == {b"1"}


def test_two_outages_in_turn_lose_no_lock(fleet, relay, serve):
    first, second = ways = [relay(server) for server in fleet(2)]
    proxy = serve(QUICK + cluster_toml(ways))
    client = proxy.connect()
    keys = [f"lock:{i}" for i in range(200)]
    second.partition()
    assert {client.ask(f"add {key} 0 600 1\r\na") for key in keys} == {b"STORED"}
    second.drop()
    second.heal()
    proxy.wait_until_caught_up(second)
    first.partition()
    assert {client.ask(f"add {key} 0 600 1\r\nb") for key in keys} == {b"NOT_STORED"}


def test_a_lease_that_another_client_offers_is_not_used_up_by_a_plain_read(fleet, serve):
    authority, *_ = servers = fleet(3)
    proxy = serve(PATIENT + cluster_toml(servers))
    client, key = proxy.connect(), proxy.key_of(authority)
    client.set(key, "value")
    for _ in range(2):
        assert authority.ask(f"md {key} I") == b"HD"
        assert client.get(key) == b"value"
        assert [client.ask(f"mg {key}") for _ in range(2)] == [b"HD X W", b"HD Z X"]


def test_waiting_for_a_lock_does_not_bring_it_back_while_it_is_being_released(fleet, serve):
    authority, *others = servers = fleet(3)
    proxy = serve(PATIENT + cluster_toml(servers))
    client, key = proxy.connect(), proxy.key_of(authority)
    client.set(key, "held")
    # The test is another proxy, whose delete reaches the owners one at a time.
    for server in (authority, *others):
        for _ in range(2):
            assert client.ask(f"add {key} 0 0 1\r\nx") == b"NOT_STORED"
        assert server.ask(f"delete {key}") == b"DELETED"
    assert client.ask(f"add {key} 0 0 1\r\nx") == b"STORED"


def test_a_token_of_a_stale_item_outlasts_a_touch_and_a_refused_add(fleet, serve):
    client = serve(PATIENT + cluster_toml(fleet(3))).connect()
    client.set("key", "1")
    assert client.ask("md key I") == b"HD"
    token = client.ask("gets key").split()[4].decode()
    assert (client.line(), client.line()) == (b"1", b"END")
    assert client.ask("touch key 500") == b"TOUCHED"
    assert client.ask("add key 0 0 1\r\nx") == b"NOT_STORED"
    assert client.ask(f"cas key 0 0 1 {token}\r\n2") == b"STORED"
