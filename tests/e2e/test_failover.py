"""An ordinary client keeps its values while servers die."""

from pymemcache.client.base import Client

from support import cluster_toml


def test_pymemcache_keeps_its_values_when_a_server_and_then_the_near_cluster_die(fleet, serve):
    near, far = fleet(4), fleet(3)
    proxy = serve('timeout = "2s"\n' + cluster_toml(near, name="near", priority=1)
                  + cluster_toml(far, name="far", priority=2))
    client = Client(proxy.endpoint, default_noreply=False, timeout=20)
    values = {f"user:{i}": b"value %d" % i for i in range(300)}
    assert client.set_many(values) == []

    def far_hits():
        return sum(proxy.status()["clusters"][1]["hits_by_rank"])

    near[0].kill()
    assert {key: client.get(key) for key in values} == values
    values["user:7"] = b"changed"
    assert client.set("user:7", b"changed")
    assert far_hits() == 0

    for server in near[1:]:
        server.kill()
    assert {key: client.get(key) for key in values} == values
    assert client.get_many(list(values)) == values
    assert far_hits() == 2 * len(values)
    client.close()


def test_zone_on_the_command_line_chooses_the_cluster_that_is_read(fleet, serve):
    a, b = fleet(2)
    for server in (a, b):
        with server.connect() as direct:
            direct.set("where", server.address)
    config = cluster_toml([a], zone="a", priority=1) + cluster_toml([b], zone="b", priority=2)
    with serve(config, "--zone", "b").connect() as client:
        assert client.get("where") == b.address.encode()
