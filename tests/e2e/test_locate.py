"""`gyre locate`."""

import json
import subprocess
from pathlib import Path

import pytest
from support import Connection, cluster_toml, free_address, gyre_binary, require, run_gyre, wait_for
from support.system import accepts

VECTORS = sorted((Path(__file__).parents[1] / "vectors").glob("*.json"))
KEYS = [f"user:{n}" for n in range(300)]


def owners(*arguments, keys=KEYS):
    printed = run_gyre("locate", *arguments, input="\n".join(keys), encoding="utf-8").stdout
    rows = [line.split("\t") for line in printed.split("\n")[:-1]]
    assert [row[0] for row in rows] == keys
    return [row[1:] for row in rows]


@pytest.fixture
def servers(tmp_path):
    path = tmp_path / "servers"
    path.write_text("a:1 100\nb:1 200\nc:1 300\n")
    return path


@pytest.mark.parametrize("path", VECTORS, ids=lambda path: path.stem)
def test_recorded_placements(path, servers):
    for case in json.loads(path.read_bytes()):
        servers.write_text("".join(f"{s['address']} {s['weight']} {s.get('name', '')}\n"
                                   for s in case["servers"]), encoding="utf-8")
        options = {"replicas": len(case["owners"][0]), **case.get("options", {})}
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        expected = [[case["servers"][i]["address"] for i in row] for row in case["owners"]]
        found = owners("--servers", servers, "--scheme", case["scheme"], *flags, keys=case["keys"])
        assert found == expected, case["name"]


@pytest.mark.parametrize("distribution, scheme",
                         [("ketama", "twemproxy"), ("modula", "twemproxy-modula")])
def test_finds_keys_where_a_real_twemproxy_put_them(distribution, scheme, memcached, tmp_path):
    backends = [memcached(), memcached(), memcached(), memcached(address=f"{tmp_path}/m.sock")]
    lines = [f"{backends[0]}:3 zz", f"{backends[1]}:2", f"{backends[2]}:1 aaa", f"{backends[3]}:4"]
    listen = free_address()
    config = tmp_path / "nutcracker.yml"
    config.write_text(f"pool:\n  listen: {listen}\n  hash: murmur\n  distribution: {distribution}\n"
                      "  servers:\n" + "".join(f"    - {line}\n" for line in lines))
    with subprocess.Popen([require("nutcracker"), "-c", config, "-a", "127.0.0.1",
                           "-s", free_address().split(":")[1]]) as twemproxy:
        try:
            wait_for(lambda: accepts(listen), "twemproxy")
            with Connection(listen) as client:
                client.set_many(dict.fromkeys(KEYS, "v"))
        finally:
            twemproxy.kill()

    held = {}
    for backend in backends:
        with backend.connect() as connection:
            held.update(dict.fromkeys(connection.get_many(KEYS), [backend.address]))
    (tmp_path / "servers").write_text("\n".join(lines))
    expected = [held[key] for key in KEYS]
    assert owners("--servers", tmp_path / "servers", "--scheme", scheme,
                  "--hash", "murmur") == expected
    assert owners("-c", config) == expected


def test_a_configuration_gives_clusters_in_the_order_they_are_read(servers, tmp_path):
    config = tmp_path / "gyre.toml"
    config.write_text(cluster_toml(["far.invalid:1"], name="far", priority=2)
                      + cluster_toml(servers.read_text().splitlines(), name="near", replicas=2))
    near = owners("--servers", servers, "--replicas", 2)
    assert owners("-c", config) == [row + ["far.invalid:1"] for row in near]
    assert owners("-c", config, "--cluster", "near") == near
    assert "far, near" in run_gyre("locate", "-c", config, "--cluster", "x", "k", status=2).stderr


def test_a_weight_of_zero_is_read_as_the_tool_reads_it(servers, tmp_path):
    servers.write_text("a:1 1\nb:1 1\n")
    expected = owners("--servers", servers, "--scheme", "libmemcached")
    servers.write_text("a:1 0\nb:1 1\n")
    config = tmp_path / "gyre.toml"
    config.write_text(cluster_toml(["a:1 0", "b:1 1"], scheme="libmemcached", replicas=1))
    assert owners("--servers", servers, "--scheme", "libmemcached") == expected
    assert owners("-c", config) == expected
    assert owners("--servers", servers) == [["b:1"]] * len(KEYS)


def test_keys_from_arguments_and_from_untidy_input_agree(servers):
    expected = run_gyre("locate", "--servers", servers, "k1", "\udcff", "k3", text=False).stdout
    assert expected.count(b"\n") == 3
    assert run_gyre("locate", "--servers", servers, text=False,
                    input=b"\xef\xbb\xbfk1\r\n\r\n\xff\nk3").stdout == expected


def test_input_longer_than_one_read(servers):
    found = owners("--servers", servers, keys=KEYS * 100)
    assert found == found[:len(KEYS)] * 100


def test_answers_each_line_before_the_next_comes(servers):
    with subprocess.Popen([gyre_binary(), "locate", "--servers", servers], bufsize=0,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as locate:
        for key in (b"one", b"two"):
            locate.stdin.write(key + b"\n")
            assert locate.stdout.readline().startswith(key + b"\t")


@pytest.mark.parametrize("keys, cause", [
    pytest.param(b"a\nb\tc\n", b"standard input:2: key 'b\\x09c' holds a tab", id="tab"),
    pytest.param("key\n".encode("utf-16"), b"in UTF-8", id="utf-16"),
    pytest.param(b"k" * 300000, b"limit of 65536 bytes", id="endless"),
])
def test_bad_keys(servers, keys, cause):
    assert cause in run_gyre("locate", "--servers", servers, input=keys, text=False,
                             status=2).stderr


@pytest.mark.parametrize("text, flags, cause", [
    ("a:1\n\nb:99999\n", [], "servers:3: address 'b:99999' has a bad port"),
    ("# nothing\n", [], "servers: no servers"),
    ("a:1 0\n", [], "servers: no server has capacity"),
    ("a:1\n", ["--scheme", "nope"], "unknown scheme 'nope'"),
    ("a:1 4000000000\n", ["--scheme", "zcache"], "more than the limit"),
])
def test_bad_lists_and_options(servers, text, flags, cause):
    servers.write_text(text)
    result = run_gyre("locate", "--servers", servers, *flags, "key", status=2)
    assert cause in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
