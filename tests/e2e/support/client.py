"""A bare text-protocol connection, for tests that care about bytes."""

from .system import connect


def _bytes(text):
    return text.encode() if isinstance(text, str) else text


class Connection:
    def __init__(self, address, timeout=10.0, tls=None, server_name="localhost"):
        """`tls` is an `ssl.SSLContext`."""
        self.socket = connect(address, timeout)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=server_name)
        self._replies = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._replies.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(_bytes(data))

    def read(self, size):
        return self._replies.read(size)

    def line(self):
        """The next line, without its end."""
        line = self._replies.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError(f"closed after {line!r}")
        return line[:-2]

    def ask(self, command):
        """Sends a command and its line end, and returns the first line of the reply."""
        self.send(_bytes(command) + b"\r\n")
        return self.line()

    def set(self, key, value, ttl=0, flags=0):
        value = _bytes(value)
        return self.ask(b"set %s %d %d %d\r\n%s" % (_bytes(key), flags, ttl, len(value), value))

    def set_many(self, items):
        """Pipelines the sets, and asserts that each was stored."""
        pairs = [(_bytes(key), _bytes(value)) for key, value in items.items()]
        for start in range(0, len(pairs), 500):
            batch = pairs[start:start + 500]
            self.send(b"".join(b"set %s 0 0 %d\r\n%s\r\n" % (k, len(v), v) for k, v in batch))
            replies = {self.line() for _ in batch}
            assert replies == {b"STORED"}, replies

    def get(self, key):
        """The value, or None for a miss. An error fails the test."""
        return self.get_many([key]).get(key)

    def get_many(self, keys):
        """The hits, under the keys as they were given."""
        given = {_bytes(key): key for key in keys}
        hits = {}
        line = self.ask(b"get " + b" ".join(given))
        while line != b"END":
            words = line.split(b" ")
            assert words[0] == b"VALUE", line
            hits[given[words[1]]] = self.read(int(words[3]) + 2)[:-2]
            line = self.line()
        return hits

    def stats(self, group=""):
        stats = {}
        line = self.ask(f"stats {group}".strip())
        while line != b"END":
            _, name, value = line.decode().split(" ", 2)
            stats[name] = value
            line = self.line()
        return stats
