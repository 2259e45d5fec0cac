"""Locks and counters through three proxies, while only one of them cannot reach the authority."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from support import wait_for


def race(proxies, authority, ask):
    """Each proxy runs `ask(client, round)`, before, during and after a cut. Returns the replies.

    In each of the three phases, every proxy must get 30 replies that are not errors.
    """
    replies = [[] for _ in proxies]
    together = threading.Barrier(len(proxies), timeout=60)

    def run(proxy, mine):
        try:
            with proxy.connect(timeout=30) as client:
                for round_ in range(10 ** 9):
                    together.wait()
                    if not (reply := ask(client, round_)).startswith(b"SERVER_ERROR"):
                        mine.append((round_, reply))
        except threading.BrokenBarrierError:
            return
        finally:
            together.abort()

    def go_on():
        goals = [len(mine) + 30 for mine in replies]
        wait_for(lambda: all(len(mine) >= goal for mine, goal in zip(replies, goals)),
                 "replies through every proxy", timeout=40)

    with ThreadPoolExecutor(len(proxies)) as pool:
        runs = [pool.submit(run, *each) for each in zip(proxies, replies)]
        try:
            go_on()
            authority.cut(proxies[0])
            proxies[0].wait_for_state(authority, "down")
            go_on()
            authority.mend(proxies[0])
            proxies[0].wait_for_state(authority, "up")
            wait_for(lambda: not any(proxy.server(authority)["owed"] for proxy in proxies),
                     "the authority to return", timeout=60)
            go_on()
        finally:
            together.abort()
            for each in runs:
                each.result()
    return [reply for mine in replies for reply in mine]


def test_a_lock_is_granted_once_and_each_count_is_distinct(site, gates):
    site, servers = site("etcd"), gates(3)
    proxies = site.start_many(3, servers, hash_tag="{}")
    tag = "{" + proxies[0].key_of(servers[0]) + "}"
    with proxies[0].connect() as client:
        client.set(f"{tag}count", "0")

    def ask(client, round_):
        lock = f"add {tag}lock{round_ // 3} 0 0 1\r\nx"
        return client.ask(f"incr {tag}count 1" if round_ % 3 == 2 else lock)

    # Each lock is asked for in two rounds, so a grant that is forgotten shows as well.
    replies = race(proxies, servers[0], ask)
    counts = Counter(reply for round_, reply in replies if round_ % 3 == 2)
    assert all(reply.isdigit() for reply in counts), counts.most_common(3)
    assert [count for count, times in counts.items() if times > 1] == []

    locks = [(round_ // 3, reply) for round_, reply in replies if round_ % 3 != 2]
    assert {reply for _, reply in locks} == {b"STORED", b"NOT_STORED"}
    grants = Counter(lock for lock, reply in locks if reply == b"STORED")
    assert [lock for lock, times in grants.items() if times > 1] == []
    # A grant may be lost in an error, but not where all six requests were answered.
    answered = Counter(lock for lock, _ in locks)
    assert [lock for lock, times in answered.items() if times == 6 and lock not in grants] == []
