"""A client that keeps reading and writing while a test changes things under it."""

import threading

from .system import wait_for


class Traffic:
    """A context in which every key is read and a few are overwritten, round after round.

    It fails the test if a request failed or a read was stale. Misses are counted.
    """

    def __init__(self, proxy, count=300):
        self.values = {f"key:{i}": b"0" for i in range(count)}
        self.rounds = self.reads = self.misses = 0
        self._connection = proxy.connect()
        self._connection.set_many(self.values)
        self._failure = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._connection.close()
        if self._failure:
            raise self._failure

    def go_on(self):
        """Waits until a whole round has begun and ended."""
        goal = self.rounds + 2
        wait_for(lambda: self.rounds >= goal or self._failure, "a round of traffic")

    def _run(self):
        try:
            while not self._stop.wait(0.005):
                hits = self._connection.get_many(self.values)
                assert hits.items() <= self.values.items(), "a read was stale"
                self.reads += len(self.values)
                self.misses += len(self.values) - len(hits)
                self.rounds += 1
                some = list(self.values)[self.rounds % 50::50]
                changed = dict.fromkeys(some, b"%d" % self.rounds)
                self._connection.set_many(changed)
                self.values.update(changed)
        except Exception as failure:
            self._failure = failure
