"""The admin port: what it reports, and whom it obeys."""

import contextlib
import json
import re
import resource
import subprocess

from support import Connection, Traffic, cluster_toml, require, wait_for

JSON = {"Content-Type": "application/json"}
TOKEN = "0123456789abcdef"


def metrics(proxy):
    lines = proxy.http("/metrics").body.splitlines()
    return {name: float(value)
            for name, _, value in (line.rpartition(" ") for line in lines if line[0] != "#")}


def check_with_promtool(proxy):
    result = subprocess.run([require("promtool"), "check", "metrics"], capture_output=True,
                            input=proxy.http("/metrics").body.encode())
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")


def resize(server, **more):
    return json.dumps({"cluster": "primary", "server": str(server), "capacity": 7, **more})


def test_metrics_count_what_happened(fleet, serve):
    a, b = fleet(2)
    proxy = serve('timeout = "2s"\nhedge_after = "2s"\n' + cluster_toml([a, f"{b} 300"]))
    keys = [f"k{i}" for i in range(2000)]
    with proxy.connect() as client:
        client.set_many(dict.fromkeys(keys, "v"))
        assert len(client.get_many(keys + ["absent"])) == 2000
        b.kill()
        proxy.wait_for_state(b, "down")
        client.set("k1", "w")
        found = metrics(proxy)

    pool = 'pool="default"'
    server = f'{pool},cluster="primary",server="{b}"'
    expected = {
        f'gyre_requests_total{{{pool},kind="read"}}': 2001,
        f'gyre_requests_total{{{pool},kind="write"}}': 2001,
        f'gyre_hits_total{{{pool}}}': 2000,
        f'gyre_misses_total{{{pool}}}': 1,
        f'gyre_errors_total{{{pool}}}': 0,
        f'gyre_clients{{{pool}}}': 1,
        f'gyre_cluster_hits_total{{{pool},cluster="primary",rank="1"}}': 2000,
        f'gyre_server_state{{{server},state="up"}}': 0,
        f'gyre_server_capacity{{{server}}}': 300,
        f'gyre_server_journal_keys{{{server}}}': 1,
    }
    assert {name: found[name] for name in expected} == expected
    assert (found[f'gyre_request_duration_seconds_bucket{{{pool},kind="write",le="+Inf"}}']
            == found[f'gyre_request_duration_seconds_count{{{pool},kind="write"}}'] > 0)
    check_with_promtool(proxy)


def test_the_fingerprint_tells_proxies_that_disagree(fleet, serve):
    a, b = fleet(2)
    one, other = serve(cluster_toml([a, b])), serve(cluster_toml([b, a]))

    def fingerprint(proxy):
        return re.search(r'fingerprint="(\w+)"', proxy.http("/metrics").body)[1]

    assert fingerprint(one) == fingerprint(other) == one.pool()["fingerprint"]
    other.capacity("primary", a, 99)
    assert fingerprint(one) != fingerprint(other)


def test_healthz_follows_the_servers_and_the_log_has_a_line_per_change(fleet, serve):
    a, b = fleet(2)
    proxy = serve('timeout = "2s"\neject_after = "never"\n' + cluster_toml([a, b]))
    with Traffic(proxy) as traffic:
        a.kill()
        proxy.wait_for_state(a, "down")
        traffic.go_on()
    assert proxy.http("/healthz").status == 200
    b.kill()
    wait_for(lambda: proxy.http("/healthz").status == 503)
    b.start()
    wait_for(lambda: proxy.http("/healthz", "HEAD").status == 200)
    proxy.stop()
    assert proxy.log.count(f"warning primary {a} is down") == 1
    assert len(proxy.log.splitlines()) < 20


def test_keys_and_names_stay_text(memcached, serve):
    key = b'\x1b[2J"},x="\\\xff\xc2\x9b<b>'
    proxy = serve(cluster_toml([memcached()], name='a"b\\c'))
    with proxy.connect() as client:
        client.set(key, "v")

        def is_hot():
            client.send((b"get %s\r\n" % key) * 500)
            client.read(500 * len(b"VALUE %s 0 1\r\nv\r\nEND\r\n" % key))
            return proxy.pool()["hot_by_count"] and proxy.pool()["hot_by_bytes"]

        wait_for(is_hot)
    shown = r'\x1b[2J"},x="\\\xff\xc2\x9b<b>'
    assert proxy.pool()["hot_by_count"][0]["key"] == shown
    check_with_promtool(proxy)
    terminal = proxy.command("status").stdout
    assert shown in terminal and terminal.replace("\n", "").isprintable()
    refusal = proxy.command("capacity", "x\x1b[2J\ny", "s:1", 1, status=2).stderr
    assert refusal.rstrip("\n").isprintable()


def test_a_web_page_can_neither_change_nor_read_anything(memcached, serve):
    server = memcached()
    proxy = serve(cluster_toml([server]))
    for headers, status in [
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({**JSON, "Origin": "http://site.example"}, 403),
        ({**JSON, "Origin": "null"}, 403),
        ({**JSON, "Sec-Fetch-Site": "cross-site"}, 403),
        ({**JSON, "Host": "rebound.example:11312"}, 403),
        ({**JSON, "Host": "127.0.0.1.rebound.example"}, 403),
    ]:
        assert proxy.http("/capacity", "POST", resize(server), headers).status == status, headers
    for method in ("GET", "OPTIONS"):
        response = proxy.http("/capacity", method, resize(server), JSON)
        assert response.status == 405 and not response.getheader("Access-Control-Allow-Origin")
    for path in ("/status", "/metrics", "/locate?key=k"):
        assert proxy.http(path, headers={"Host": "rebound.example"}).status == 403
        assert proxy.http(path, headers={"Host": "localhost:1"}).status == 200
    assert proxy.server(server)["target"] == 100

    assert proxy.http("/capacity", "POST", resize(server), JSON).status == 200
    assert proxy.server(server)["target"] == 7


def test_a_token_guards_all_but_the_health_check_and_the_empty_page(tmp_path, memcached, serve):
    server = memcached()
    proxy = serve('admin_token_env = "T"\n' + cluster_toml([server]), env={"T": TOKEN}, token=TOKEN)
    for wrong in ("", "Bearer ", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN[:-1]}x"):
        headers = {**JSON, "Authorization": wrong}
        assert proxy.http("/capacity", "POST", resize(server), headers).status == 401
        for path, status in {"/status": 401, "/metrics": 401, "/locate?key=k": 401,
                             "/healthz": 200, "/": 200}.items():
            response = proxy.http(path, headers=headers)
            assert response.status == status and server.address not in response.body
    assert proxy.http("/metrics", headers={"Host": "gyre.example"}).status == 200
    proxy.capacity("primary", server, 9)
    assert TOKEN not in proxy.log + proxy.http("/status").body + proxy.http("/metrics").body

    proxy.token = None
    assert "GYRE_ADMIN_TOKEN" in proxy.command("status", status=1).stderr
    (tmp_path / "token").write_text(TOKEN + "\n")
    assert server.address in proxy.command("status", "--token-file", tmp_path / "token").stdout


def test_bad_requests_are_refused_and_idle_ones_block_nobody(memcached, serve):
    server = memcached()
    proxy = serve(cluster_toml([server]))
    for body in ("", "[", "[" * 8000, "{}", resize(server, capacity=-1), resize(server, rmap="1s"),
                 resize(server, capacity=2**32), resize(server, ramp="soon"), resize("no port"),
                 resize(server, ramp="9999d"), resize(server, name="a b\n")):
        assert proxy.http("/capacity", "POST", body, JSON).status == 400, body[:80]
    assert proxy.http("/capacity", "POST", " " * 100000, JSON).status == 413
    for path in ("/locate", "/locate?key", "/locate?hex=6", "/locate?key=" + "k" * 251):
        assert proxy.http(path).status == 400
    assert proxy.http("/nothing").status == 404
    with contextlib.ExitStack() as idle:
        for _ in range(30):
            idle.enter_context(Connection(proxy.admin)).send("GET / HT")
        assert proxy.server(server)["target"] == 100


def test_it_answers_beside_more_clients_than_the_usual_descriptor_limit(memcached, serve):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    proxy = serve(cluster_toml([memcached()]),
                  preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard)))
    with contextlib.ExitStack() as clients:
        for _ in range(1100):
            clients.enter_context(proxy.connect())
        wait_for(lambda: proxy.pool()["clients"] == 1100)
