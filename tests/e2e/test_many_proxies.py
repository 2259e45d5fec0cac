"""Five ways in which one proxy can read what another has overwritten, and what stops each.

The tests on "nothing" are the controls: without coordination, the same steps do read old values.
"""

import time

import pytest

from support import Keys, wait_for

FOR_FAULTS = ["etcd", "directory", "quorum", "nothing"]
FOR_RESIZES = ["etcd", "directory", "nothing"]


def judge(site, keys, reader, **options):
    """Returns whether the test has more to show."""
    if site.store == "nothing":
        assert keys.read(reader, **options).old > 0
        return False
    keys.check(reader, **options)
    return True


@pytest.mark.parametrize("kind", FOR_FAULTS)
def test_one_proxy_cannot_reach_a_server_that_the_other_can(kind, site, gates):
    site, servers = site(kind), gates(4)
    writer, reader = site.start_many(2, servers)
    keys = Keys(writer)
    servers[0].cut(writer)
    keys.overwrite(writer)
    if judge(site, keys, reader):
        keys.overwrite(writer)
        keys.check(reader, writer)
        servers[0].mend(writer)
        writer.wait_for_state(servers[0], "up")
        keys.check(reader, writer)


@pytest.mark.parametrize("kind", FOR_FAULTS)
def test_a_server_is_away_from_both_and_returns_warm(kind, site, gates):
    site, servers = site(kind), gates(4)
    writer, reader = site.start_many(2, servers)
    keys = Keys(writer)
    servers[0].cut(writer, reader)
    back_at = time.monotonic() + 6
    keys.overwrite(writer)
    keys.check(reader)
    reader.wait_for_state(servers[0], "down")
    if kind == "etcd":
        wait_for(lambda: time.monotonic() > back_at)

    # They dial at different times. The bad order is the one in which the reader is first.
    servers[0].mend(reader)
    reader.wait_for_state(servers[0], "up")
    if judge(site, keys, reader, names=keys.names[::2]):
        servers[0].mend(writer)
        wait_for(lambda: keys.check(reader, names=keys.names[::2])
                 or writer.server(servers[0])["state"] == "up", "the writer to reach it")
        keys.check(reader, writer)


@pytest.mark.parametrize("kind", FOR_FAULTS)
def test_a_proxy_is_killed_while_it_owes_deletes_and_is_replaced(kind, site, gates):
    site, servers = site(kind), gates(4)
    debtor = site.start(servers)
    keys = Keys(debtor)
    servers[0].cut(debtor)
    keys.overwrite(debtor)
    assert debtor.server(servers[0])["journal_keys"] > 0
    debtor.kill()

    heir = site.start(servers)
    # A read may mend what it finds, so half of the keys are left for later.
    if judge(site, keys, heir, names=keys.names[::2]):
        if site.coordinated:
            wait_for(lambda: not heir.server(servers[0])["owed"], "a fence in place of the debt",
                     timeout=60)
            heir.kill()
            heir = site.start(servers)
        keys.check(heir)
        if site.coordinated:
            # The recipe for leaving coordination finds the servers to flush by this.
            wait_for(lambda: heir.server(servers[0])["fences"], "the status to show the fence")


@pytest.mark.parametrize("kind", FOR_RESIZES)
def test_a_fifth_server_reaches_one_file_before_the_other(kind, site, fleet):
    site, servers = site(kind), fleet(5)
    early, late = site.start_many(2, servers[:4], replicas=1)
    keys = Keys(early)
    early.reload(site.config(servers, replicas=1))
    site.wait_for_servers(servers, early)
    early.wait_for_state(servers[4], "up")
    wait_for(lambda: keys.check(early) or int(servers[4].stats()["curr_items"]) > 100,
             "reads to fill the new server")
    keys.overwrite(late)
    if judge(site, keys, early):
        keys.overwrite(early)
        keys.check(late, early)
        late.reload(site.config(servers, replicas=1))
        keys.check(late, early)


@pytest.mark.parametrize("kind", FOR_RESIZES)
def test_the_proxy_is_restarted_for_each_resize(kind, site, fleet):
    site, servers = site(kind), fleet(5)

    def restart(proxy, count):
        proxy.stop()
        proxy = site.start(servers[:count], replicas=1)
        site.wait_for_servers(servers[:count], proxy)
        return proxy

    proxy = site.start(servers[:4], replicas=1)
    keys = Keys(proxy)
    proxy = restart(proxy, 5)
    if site.coordinated:
        keys.check(proxy)
    keys.overwrite(proxy)
    judge(site, keys, restart(proxy, 4))


def test_debts_outlive_the_leaders_of_a_three_member_etcd(site, gates):
    site, servers = site("etcd", members=3), gates(4)
    writer, reader = site.start_many(2, servers)
    keys = Keys(writer)

    site.store.leader().kill()
    keys.check(reader, writer)
    site.store.leader()
    calls = [proxy.coordination()["store_calls"] for proxy in (writer, reader)]
    wait_for(lambda: all(proxy.coordination()["store_calls"] > before + 3
                         for proxy, before in zip((writer, reader), calls)))
    site.settle(writer, reader)
    servers[0].cut(writer)
    keys.overwrite(writer)
    keys.check(reader, names=keys.names[::3])

    site.store.start()
    site.store.leader().kill()
    writer.kill()
    keys.check(reader, names=keys.names[1::3])
    keys.check(site.start(servers), reader)
