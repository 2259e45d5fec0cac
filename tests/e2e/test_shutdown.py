"""What SIGTERM finishes, and what it reports."""

import signal

from support import cluster_toml, wait_for
from support.system import accepts


def test_a_request_in_flight_is_answered_but_no_client_is_accepted(memcached, relay, serve):
    server = memcached()
    link = relay(server)
    proxy = serve('timeout = "20s"\nshutdown_grace = "20s"\n' + cluster_toml([link]))
    with proxy.connect() as client:
        client.set("k", "v")
        server.freeze()
        forwarded = link.record()
        client.send("get k\r\n")
        wait_for(lambda: b"mg k " in forwarded, "the request to start")

        proxy.process.send_signal(signal.SIGTERM)
        wait_for(lambda: not accepts(proxy.address), "the listener to close")
        health = proxy.http("/healthz")
        assert (health.status, health.body) == (503, "shutting down\n")
        server.thaw()
        assert client.read(100) == b"VALUE k 0 1\r\nv\r\nEND\r\n"
    proxy.stop()
    assert "missed writes" not in proxy.log and "owed" not in proxy.log


def test_journals_are_replayed_where_possible_and_reported_where_not(fleet, relay, serve):
    steady, returning, lost = fleet(3)
    links = [relay(returning), relay(lost)]
    proxy = serve('timeout = "500ms"\nshutdown_grace = "2s"\n' + cluster_toml([steady, *links]))
    with proxy.connect() as client:
        client.set("k", "old")
        wait_for(lambda: returning.get("k") and lost.get("k"), "every copy")
        for link in links:
            link.partition()
            link.drop()
            proxy.wait_for_state(link, "down")
        assert client.set("k", "new") == b"STORED"

    proxy.process.send_signal(signal.SIGTERM)
    wait_for(lambda: "shutting down" in proxy.log)
    links[0].heal()
    proxy.stop()
    assert returning.get("k") != b"old"
    assert f"{links[0]} missed writes" not in proxy.log
    assert lost.get("k") == b"old"
    assert f"error {links[1]} missed writes and may hold old values for 1 key;" in proxy.log


def test_a_server_whose_old_items_only_a_fence_hides_is_named(fleet, serve):
    stays, leaves = fleet(2)
    head = 'timeout = "5s"\nhandover = "0s"\n'
    proxy = serve(head + cluster_toml([stays], replicas=1))
    proxy.connect().set_many({f"key:{i}": b"old" for i in range(50)})
    proxy.reload(head + cluster_toml([stays, leaves], replicas=1))
    wait_for(lambda: proxy.server(leaves)["share"] > 0, "the new server to take its keys")
    proxy.reload(head + cluster_toml([stays], replicas=1))
    proxy.stop()
    assert f"error {stays} may hold old values from before a resize" in proxy.log
    assert f"error {leaves}" not in proxy.log


def test_a_flush_that_is_still_waiting_is_named(memcached, serve):
    proxy = serve(cluster_toml([memcached()]))
    with proxy.connect() as client:
        assert client.ask("flush_all 1000") == b"OK"
    proxy.stop()
    assert "a flush_all with a delay was still waiting" in proxy.log
