"""What is particular to Node, PHP and Erlang, each in its own runtime."""

import pytest
from runtimes import PROGRAMS, escript, node, php

from support import ROOT

NODE_TESTS = sorted((PROGRAMS.parent / "node").glob("*.test.*js"))


@pytest.fixture
def servers(tmp_path):
    weights = [600, 300, 200, 350, 1000, 800, 950, 100]
    path = tmp_path / "servers"
    path.write_text("".join(f"10.0.1.{n + 1}:11211\t{w}\n" for n, w in enumerate(weights)))
    return path


@pytest.mark.parametrize("path", NODE_TESTS, ids=lambda path: path.name)
def test_node(path):
    assert "\n# fail 0\n" in node("--expose-gc", "--test-reporter=tap", path)


def test_node_over_tls(tls_server, pki):
    program = """
        const { CacheCluster, CacheManager } = require('./bindings/node')
        const cluster = new CacheCluster({ tls: { caFile: process.argv[2] } })
        cluster.setServerCapacity(process.argv[1], 100)
        const cache = new CacheManager({ timeout: 5000 })
        cache.addCluster('main', cluster)
        cache.set('k', 'v').then(() => cache.get('k')).then(console.log, (e) => console.log(e.code))
    """
    address = f"localhost:{tls_server().port}"
    assert node("-e", program, address, pki / "ca.pem", cwd=ROOT) == "v\n"
    assert node("-e", program, address, pki / "rogue.pem", cwd=ROOT) == "GYRE_UNAVAILABLE\n"


def test_php(servers):
    assert php(PROGRAMS / "misuse.php", servers) == "passed\n"


def test_erlang(servers):
    assert escript(PROGRAMS / "misuse.escript", servers) == "passed\n"
