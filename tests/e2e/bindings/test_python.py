"""The Python modules `gyre` and `ketama`."""

import importlib
import json
import pickle

import pytest
from pymemcache.client.hash import HashClient
from runtimes import BUILT

from support import ROOT
from support.system import endpoint

VECTORS = sorted((ROOT / "tests/vectors").glob("*.json"))


@pytest.fixture
def gyre(monkeypatch):
    monkeypatch.syspath_prepend(BUILT / "python")
    return importlib.import_module("gyre")


@pytest.fixture
def ketama(gyre):
    return importlib.import_module("ketama")


@pytest.mark.parametrize("path", VECTORS, ids=lambda path: path.stem)
def test_recorded_placements(gyre, path):
    for case in json.loads(path.read_bytes()):
        servers = [gyre.Server(s["address"], s["weight"], s.get("name", ""))
                   for s in case["servers"]]
        options = {"replicas": len(case["owners"][0]), **case.get("options", {})}
        ring = gyre.Ring(servers, case["scheme"], **options)
        expected = [[servers[index].address for index in row] for row in case["owners"]]
        assert ring.owners_many(case["keys"]) == expected, case["name"]
        assert [ring.owners(key.encode()) for key in case["keys"]] == expected
        firsts = [row[0] for row in expected]
        assert ring.locate_many(case["keys"]) == list(map(ring.locate, case["keys"])) == firsts


def test_a_ring_survives_pickling(gyre):
    ring = gyre.Ring(["a:1", "b:1 300"], replicas=2, slots=1024)
    assert pickle.loads(pickle.dumps(ring)).shares() == ring.shares()
    assert ring.shares()["b:1"] == pytest.approx(0.75, abs=0.05)


def test_bad_input_raises(gyre, ketama):
    ring = gyre.Ring(["a:1"], "ketama")
    for error, call in [
        (ValueError, lambda: gyre.Ring([])),
        (ValueError, lambda: gyre.Ring(["a:1"], "unknown")),
        (ValueError, lambda: gyre.Ring(["a:1"], replicas=-1)),
        (ValueError, lambda: gyre.Ring(["a:1"], slots=2**31)),
        (ValueError, lambda: gyre.Ring([gyre.Server("a:1", 2**32 - 1)], "zcache")),
        (TypeError, lambda: gyre.Ring([("a", 1)])),
        (TypeError, lambda: ring.locate(None)),
        (TypeError, lambda: ring.locate_many("key")),
        (TypeError, lambda: ring.locate_many(["key", 1])),
        (UnicodeError, lambda: ring.locate("\ud800")),
        (ValueError, lambda: ketama.hashi("a\0b")),
        (ketama.KetamaError, lambda: ketama.Continuum("a\0b")),
    ]:
        with pytest.raises(error):
            call()


def test_the_continuum_has_libketamas_points(ketama, tmp_path):
    weights = [600, 300, 200, 350, 1000, 800, 950, 100]
    path = tmp_path / "servers"
    path.write_text("".join(f"10.0.1.{n + 1}:11211\t{w}\n" for n, w in enumerate(weights)))
    continuum = ketama.Continuum(path)
    assert ketama.hashi("0") == 2216742351
    assert continuum.get_server("0") == (2217271743, "10.0.1.1:11211")
    points = continuum.get_points()
    assert continuum.get_server(b"0") in points and points == sorted(points)


def test_pymemcache_stores_where_the_ring_says(gyre, fleet):
    servers = fleet(3)
    client = HashClient([endpoint(server.address) for server in servers],
                        hasher=gyre.Hasher.using("ketama"), default_noreply=False)
    keys = [f"key:{n}" for n in range(100)]
    assert client.set_many(dict.fromkeys(keys, b"v")) == []
    ring = gyre.Ring([server.address for server in servers], "ketama")
    for server in servers:
        with server.connect() as direct:
            assert set(direct.get_many(keys)) == {k for k in keys if ring.locate(k) == str(server)}


def test_a_node_that_leaves_the_hasher_moves_only_its_own_keys(gyre):
    hasher = gyre.Hasher("ketama", ["a:1 100", "b:1 250", "c:1 700"])
    assert hasher.get_node("key") is None
    for node in ("a:1", "b:1", "c:1"):
        hasher.add_node(node)
    before = {key: hasher.get_node(key) for key in map(str, range(1000))}
    hasher.remove_node("b:1")
    assert {node for key, node in before.items() if hasher.get_node(key) != node} == {"b:1"}
