"""What an operator sees of coordination, and does to it."""

import json
import re
import socket

from support import Keys, cluster_toml, run_gyre, wait_for


def promises(proxy):
    return [re.search(r'promise="(\w+)"', name)[1] for name, value in proxy.metrics().items()
            if name.startswith("gyre_promise{") and value]


def test_a_proxy_without_a_store_says_which_promise_it_keeps(site, fleet):
    servers = fleet(3)
    for kind, promise in ("nothing", "process"), ("quorum", "quorum"):
        proxy = site(kind).start(servers)
        assert (proxy.pool()["promise"], proxy.coordination()) == (promise, None)
        assert f"promise: {promise}; " in proxy.command("status").stdout
        assert promises(proxy) == [promise]
        assert "gyre_coordination" not in proxy.http("/metrics").body


def test_status_and_metrics_show_the_processes_their_debts_and_the_store(site, gates):
    site, servers = site("etcd"), gates(3)
    debtor, other = site.start_many(2, servers)
    keys = Keys(debtor, 50)
    servers[0].cut(debtor)
    keys.overwrite(debtor)
    for proxy in debtor, other:
        wait_for(lambda: {each["pid"]: each["owes"] for each in proxy.coordination()["processes"]}
                 == {debtor.pid: [str(servers[0])], other.pid: []}, "the list of processes")

    report = json.loads(other.command("status", "--json").stdout)
    shared = report["pools"][0]["coordination"]
    host, version = socket.gethostname(), report["version"]
    assert (shared["store"], shared["name"]) == (f"etcd {site.store.urls[0]}", "default")
    assert {(each["host"], each["version"], each["alive"]) for each in shared["processes"]} == {
        (host, version, True)}
    text = other.command("status").stdout
    assert "promise: site; " in text and "this process's file is in use" in text
    assert re.search(rf"{host} +{other.pid} +{version} +\d+ +this process\n", text), text
    assert re.search(rf"{host} +{debtor.pid} +{version} +\d+ +owes {servers[0]}\n", text), text
    assert re.search(rf"{servers[0]} +up .* owed writes by {host} pid {debtor.pid}\n", text), text

    of_server = f'{{pool="default",cluster="primary",server="{servers[0]}"}}'
    for proxy in debtor, other:
        metrics = proxy.metrics()
        assert metrics["gyre_server_owed" + of_server] == 1
        assert metrics["gyre_server_debtors" + of_server] == 1
        assert metrics["gyre_server_owed_by_this_process" + of_server] == (proxy is debtor)
        assert metrics[f'gyre_coordination_processes{{pool="default",version="{version}"}}'] == 2
    assert promises(other) == ["site"]
    assert " info in touch with the coordination store" in other.log

    site.store.kill()
    wait_for(lambda: promises(other) == ["process"] and other.coordination()["error"])
    text = other.command("status").stdout
    assert text.startswith("serving") and "promise: process; the store is out of reach" in text
    assert "not in touch" in text and "the last call failed: " in text
    metrics = other.metrics()
    assert metrics['gyre_coordination_in_touch{pool="default"}'] == 0
    assert 0 < metrics['gyre_coordination_store_failures_total{pool="default"}'] < metrics[
        'gyre_coordination_store_calls_total{pool="default"}']
    wait_for(lambda: re.search(r" warning .*coordination store", other.log), "a warning in the log")


def test_text_from_the_store_is_escaped(site, fleet):
    site, servers = site("directory"), fleet(1)
    proxy, other = site.start_many(2, servers)
    record = site.store / "default/records" / other.coordination()["id"]
    other.freeze()
    odd = 'a\x1b[2J"}\ngyre_forged 1'
    record.write_text(json.dumps(json.loads(record.read_text()) | {"host": odd, "version": odd}))
    wait_for(lambda: any("forged" in each["host"] for each in proxy.coordination()["processes"]))
    for text in (proxy.command("status").stdout, proxy.command("status", "--json").stdout,
                 proxy.http("/metrics").body):
        assert "forged" in text and "\x1b" not in text and "\ngyre_forged" not in text


def test_a_change_of_coordination_needs_a_restart(site, fleet):
    site, servers = site("directory"), fleet(1)
    proxy = site.start(servers)
    proxy.reload('read = "parallel"\n' + site.config(servers, coordination={"lease": "2s"}))
    assert "needs a restart: read, coordination.lease" in proxy.log


def test_reset_empties_the_store_of_one_name_unless_a_process_is_alive(site, fleet, tmp_path):
    servers = fleet(2)
    for each in site("etcd"), site("directory"):
        neighbour = each.start(servers[:1], coordination={"name": "default-2"})
        proxy = each.start(servers[:1])
        proxy.capacity("primary", servers[1], 100, "--wait")
        refused = run_gyre("coordination", "reset", "-c", proxy.config, status=1)
        assert "force" in refused.stderr
        proxy.stop()
        assert "removed default from" in run_gyre(
            "coordination", "reset", "-c", proxy.config).stdout

        proxy = each.start(servers[:1])
        assert list(proxy.servers()) == [str(servers[0])]
        run_gyre("coordination", "reset", "-c", neighbour.config, status=1)

        # A running process fills it again.
        proxy.capacity("primary", servers[1], 100, "--wait")
        calls = proxy.coordination()["store_calls"]
        run_gyre("coordination", "reset", "-c", proxy.config, "--force")
        wait_for(lambda: proxy.coordination()["store_calls"] > calls + 6)
        each.wait_for_servers(servers, proxy, each.start(servers[:1]))

    (plain := tmp_path / "plain.toml").write_text(cluster_toml(servers))
    assert "no [coordination]" in run_gyre("coordination", "reset", "-c", plain, status=2).stderr
    assert "gyre coordination --help" in run_gyre("coordination", status=2).stderr
    assert "gyre coordination reset --help" in run_gyre("coordination", "reset", status=2).stderr


def test_etcd_with_tls_and_a_role_that_is_limited_to_gyres_keys(etcd, pki, fleet, serve):
    store = etcd(pki=pki)
    for command in ("user add root:root-secret", "user grant-role root root",
                    "role add gyre", "role grant-permission gyre --prefix readwrite /gyre/",
                    "user add gyre:hunter2", "user grant-role gyre gyre", "auth enable"):
        store.control(*command.split())
    config = f"""
        [coordination]
        etcd = {json.dumps(store.secure_urls)}
        tls = {{ ca_file = "{pki}/ca.pem", server_name = "localhost" }}
        auth = {{ user = "gyre", password_env = "PASSWORD" }}
    """ + cluster_toml(fleet(1))

    good = serve(config, env={"PASSWORD": "hunter2"})
    wait_for(lambda: good.pool()["promise"] == "site", "it to sign in")
    bad = serve(config, env={"PASSWORD": "hunter3"})
    wait_for(lambda: "password" in bad.coordination()["error"], "etcd to refuse the password")
    for proxy in good, bad:
        assert "hunter" not in proxy.log + proxy.http("/status").body + proxy.http("/metrics").body
