"""Processes that share a store share one layout, whatever their files say."""

import pytest

from support import Keys, run_gyre, wait_for


def files_in_use(*proxies):
    return [proxy.coordination()["file_in_use"] for proxy in proxies]


@pytest.mark.parametrize("kind", ["etcd", "directory"])
def test_one_ramp_moves_all_and_a_new_process_joins_it(kind, site, fleet):
    site, servers = site(kind), fleet(4)
    new = servers[3]
    proxies = site.start_many(2, servers[:3], replicas=1)
    keys = Keys(proxies[0])

    # So slow that it is still under way, however long a process takes to start.
    proxies[0].capacity("primary", new, 10000, "--ramp", "50ms")
    reached = wait_for(lambda: (now := proxies[1].servers().get(str(new), {}).get("current", 0))
                       >= 10 and now, "the other proxy to follow the ramp")
    keys.check(*proxies)
    proxies.append(site.start(servers[:3], replicas=1))
    joined = proxies[2].server(new)
    assert joined["target"] == 10000 and reached <= joined["current"] < 10000
    for writer in proxies:
        keys.check(*proxies)
        keys.overwrite(writer)

    waited = proxies[2].capacity("primary", new, 200, "--ramp", "10ms", "--wait")
    assert "100%" in waited.stderr and proxies[2].server(new)["current"] == 200
    wait_for(lambda: all(proxy.server(new)["current"] == 200 for proxy in proxies))
    site.settle(*proxies)
    assert len({proxy.pool()["fingerprint"] for proxy in proxies}) == 1
    keys.check(*proxies)


def test_a_server_that_one_process_removes_hands_its_keys_over_to_all(site, fleet):
    site, servers = site("etcd"), fleet(3)
    first, second = site.start_many(2, servers, replicas=1)
    keys = Keys(first)
    first.capacity("primary", servers[2], 0, "--wait")
    site.wait_for_servers(servers[:2], first, second)
    third = site.start(servers, replicas=1)
    assert third.server(servers[2])["handing_over"]
    keys.check(third, second, first)


@pytest.mark.parametrize("kind", ["etcd", "directory"])
def test_the_rules_for_files(kind, site, fleet):
    site, servers = site(kind), fleet(4)
    two, three, four = servers[:2], servers[:3], servers

    # An empty store takes the first file.
    first, second = site.start_many(2, two, replicas=1)
    keys = Keys(first)
    assert files_in_use(first, second) == [True, True]

    # A file that changes under a running process becomes the layout for all.
    first.reload(site.config(three, replicas=1))
    site.wait_for_servers(three, first, second)
    assert files_in_use(first, second) == [True, False]
    keys.overwrite(second)

    # A process that starts with a file that has been replaced follows the store, and says so.
    late = site.start(two, replicas=1)
    site.wait_for_servers(three, first, second, late)
    assert files_in_use(late) == [False]
    assert "file is not in use" in late.command("status").stdout
    keys.check(late)

    # A file that the store has never seen becomes the layout for all.
    novel = site.start(four, replicas=1)
    site.wait_for_servers(four, first, second, late, novel)
    assert files_in_use(first, second, late, novel) == [False, False, False, True]
    keys.overwrite(first)

    # When every live process has the same old file, that is a roll-back.
    for proxy in (first, second, novel, late):
        proxy.stop()
    last = site.start(two, replicas=1)
    site.wait_for_servers(two, last)
    assert files_in_use(last) == [True]
    keys.check(last)


def test_names_keep_layouts_apart(site, fleet):
    site, (a, b) = site("etcd"), fleet(2)
    one = site.start([a], coordination={"name": "site"})
    other = site.start([b], coordination={"name": "site-2"})
    site.settle(one)
    assert (list(one.servers()), list(other.servers())) == ([str(a)], [str(b)])


def test_a_command_for_one_key_follows_the_store_and_leaves_no_trace(site, fleet, tmp_path):
    site, servers = site("directory"), fleet(3)
    proxy = site.start(servers[:2], replicas=1)
    (old := tmp_path / "old.toml").write_text(proxy.config.read_text())
    proxy.reload(site.config(servers, replicas=1))
    site.wait_for_servers(servers, proxy)
    key = proxy.key_of(servers[2])

    assert "followed the store" in run_gyre("set", "-c", old, key, "Ada").stderr
    with proxy.connect() as client:
        assert client.get(key) == b"Ada"
        found = run_gyre("get", "-c", proxy.config, key)
        assert (found.stdout, found.stderr) == ("Ada\n", "")
        run_gyre("del", "-c", old, key)
        assert client.get(key) is None
    (draft := tmp_path / "draft.toml").write_text(site.config(servers[:1], replicas=1))
    assert "followed the store" in run_gyre("get", "-c", draft, key, status=1).stderr
    site.wait_for_servers(servers, proxy)
    wait_for(lambda: len(proxy.coordination()["processes"]) == 1, "the commands' records to go")


def test_a_command_for_one_key_leaves_its_debt_in_the_store(site, gates):
    site, servers = site("directory"), gates(3)
    proxy = site.start(servers)
    key = proxy.key_of(servers[0])
    with proxy.connect() as client:
        client.set(key, "old")
        servers[0].partition()
        written = run_gyre("set", "-c", proxy.config, key, "new")
        assert "flush" not in written.stderr
        servers[0].drop()
        servers[0].heal()
        wait_for(lambda: servers[0].server.get(key) == b"old")
        proxy.wait_for_state(servers[0], "up")
        assert client.get(key) == b"new"
