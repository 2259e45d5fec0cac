"""The admin port's HTTP: its limits, and clients that must neither block it nor delay a stop."""

import contextlib
import gzip
import json
import re
import resource
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import Connection, cluster_toml, gyre_binary, run, run_gyre, wait_for
from support.system import connect

MAX_CONNECTIONS = 64
MAX_HEAD = 32768
MAX_BODY = 8192
HEALTH = b"GET /healthz HTTP/1.1\r\n\r\n"
POST = b"POST /capacity HTTP/1.1\r\nContent-Type: application/json\r\n"
CHUNKED = POST + b"Transfer-Encoding: chunked\r\n\r\n"


@pytest.fixture
def proxy(memcached, serve):
    return serve(cluster_toml([memcached()]))


def read_response(connection, has_body=True):
    """The status and the body."""
    status = int(connection.line().split()[1])
    headers = dict(line.lower().split(b": ", 1) for line in iter(connection.line, b""))
    return status, connection.read(int(headers[b"content-length"])) if has_body else b""


def status_of(proxy, request):
    with Connection(proxy.admin) as connection:
        connection.send(request)
        return read_response(connection)[0]


def resize(proxy, size=0):
    """A valid body for /capacity, padded to `size`."""
    [server] = proxy.servers()
    return json.dumps({"cluster": "primary", "server": server, "capacity": 7}).encode().ljust(size)


def with_length(body, headers=b""):
    return POST + headers + b"Content-Length: %d\r\n\r\n" % len(body) + body


def in_chunks(body, size):
    pieces = [body[start:start + size] for start in range(0, len(body), size)]
    return CHUNKED + b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in [*pieces, b""])


def test_the_command_links_one_tls_library_and_no_second_http_library():
    libraries = run("ldd", gyre_binary(release=True))
    assert "libssl.so" in libraries
    assert not re.search("gnutls|libnss3|mbedtls|wolfssl|microhttpd|httplib|curl", libraries)


def test_one_connection_takes_many_requests_in_any_usual_form(proxy):
    body = resize(proxy)
    with Connection(proxy.admin) as connection:
        connection.send(HEALTH + b"HEAD /healthz HTTP/1.1\r\n\r\n" + with_length(body) + b"\r\n"
                        + b"GET /%6cocate?other&key=a%2Fb+c%zz&key=second HTTP/1.1\n\n")
        assert read_response(connection) == (200, b"ok\n")
        assert read_response(connection, has_body=False)[0] == 200
        assert read_response(connection)[0] == 200
        assert json.loads(read_response(connection)[1])["key"] == "a/b c%zz"

        for byte in in_chunks(body, 5)[:-2] + b"Trailer: value\r\n\r\n":
            connection.send(bytes([byte]))
        assert read_response(connection)[0] == 200

        connection.send(with_length(body, b"Expect: 100-continue\r\n").removesuffix(body))
        assert (connection.line(), connection.line()) == (b"HTTP/1.1 100 Continue", b"")
        connection.send(body)
        assert read_response(connection)[0] == 200

        connection.send("GET /healthz HTTP/1.0\r\n\r\n")
        assert connection.read(1000).endswith(b"\r\n\r\nok\n")


def test_a_client_that_closes_its_output_still_gets_the_response(proxy):
    with Connection(proxy.admin) as connection:
        connection.send(HEALTH)
        connection.socket.shutdown(socket.SHUT_WR)
        assert read_response(connection) == (200, b"ok\n")


def test_the_limits_on_headers_and_body_are_exact(proxy):
    def head(size):
        return b"GET /healthz HTTP/1.1\r\nName: ".ljust(size - 4, b"v") + b"\r\n\r\n"

    assert status_of(proxy, head(MAX_HEAD)) == 200
    assert status_of(proxy, head(MAX_HEAD + 1)) == 431
    for size, status in ((MAX_BODY, 200), (MAX_BODY + 1, 413)):
        body = resize(proxy, size)
        for request in (with_length(body), in_chunks(body, 1), in_chunks(body, 5000)):
            assert status_of(proxy, request) == status


@pytest.mark.parametrize("start, filler, status", [
    pytest.param(b"", b"\r\n", 414, id="blank lines"),
    pytest.param(b"GET /", b"a", 414, id="url"),
    pytest.param(b"GET / HTTP/1.1\r\nName: ", b"v", 431, id="one header"),
    pytest.param(b"GET / HTTP/1.1\r\n", b"Name: value\r\n", 431, id="headers"),
    pytest.param(POST + b"Content-Length: 1000000000000\r\n\r\n", b" ", 413, id="body"),
    pytest.param(CHUNKED, b"1\r\n \r\n", 413, id="chunks"),
    pytest.param(CHUNKED + b"ffffffffff\r\n", b" ", 413, id="one chunk"),
    pytest.param(CHUNKED, b"0", 413, id="chunk size"),
    pytest.param(CHUNKED + b"1;", b"x", 413, id="chunk extension"),
    pytest.param(CHUNKED + b"0\r\n", b"Name: value\r\n", 413, id="trailers"),
])
def test_a_request_without_an_end_is_refused(proxy, start, filler, status):
    with Connection(proxy.admin) as connection:
        connection.send(start + filler * (100000 // len(filler)))
        assert read_response(connection)[0] == status
        assert connection.read(1) == b""


def test_malformed_and_compressed_requests_change_nothing(proxy):
    body = resize(proxy)
    packed = gzip.compress(resize(proxy, 4 << 20))
    assert len(packed) < MAX_BODY
    for request in (
        b"get key\r\n\r\n",
        b"GET / HTTP/1.1\r\nno colon\r\n\r\n",
        POST + b"Content-Length: -1\r\n\r\n",
        with_length(body, b"Content-Length: 1\r\n"),
        with_length(body, b"Transfer-Encoding: chunked\r\n"),
        CHUNKED + b"size\r\n",
        with_length(packed, b"Content-Encoding: gzip\r\n"),
        in_chunks(body, 100).replace(b"chunked", b"gzip, chunked"),
    ):
        assert status_of(proxy, request) == 400, request[:150]
    late_type = in_chunks(body, 100).replace(b"Content-Type", b"Other")[:-2]
    assert status_of(proxy, late_type + b"Content-Type: application/json\r\n\r\n") == 415
    assert [server["target"] for server in proxy.servers().values()] == [100]


def test_a_silent_connection_is_closed(proxy):
    with Connection(proxy.admin, timeout=60) as connection:
        connection.send("GET / HT")
        assert connection.read(1) == b""


def test_the_oldest_connection_makes_room_for_a_new_one(proxy):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(Connection(proxy.admin)) for _ in range(MAX_CONNECTIONS)]
        for connection in reversed(held):
            connection.send(HEALTH)
            assert read_response(connection)[0] == 200
        assert proxy.http("/healthz").status == 200
        with contextlib.suppress(ConnectionError):
            held[0].send(HEALTH)
            assert held[0].read(1) == b""
        held[-1].send(HEALTH)
        assert read_response(held[-1])[0] == 200


@contextlib.contextmanager
def crowd(address, start=b"", repeated=b"", reads=False):
    """Twice the connections that the port takes. Each sends `start`, then `repeated` again and
    again, so that it is never silent. One that is closed connects again."""
    def join():
        client = connect(address)
        client.setblocking(False)
        client.send(start)
        return client

    def keep_busy():
        while not done.wait(0.05):
            for index, client in enumerate(clients):
                try:
                    client.send(repeated)
                    if reads and not client.recv(1 << 20):
                        raise ConnectionError
                except BlockingIOError:
                    pass
                except OSError:
                    client.close()
                    with contextlib.suppress(OSError):
                        clients[index] = join()

    clients = [join() for _ in range(2 * MAX_CONNECTIONS)]
    done = threading.Event()
    thread = threading.Thread(target=keep_busy)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        for client in clients:
            client.close()


CROWDS = {
    "idle": dict(reads=True),
    "drips headers": dict(start=b"GET / HTTP/1.1\r\nName: ", repeated=b"v"),
    "drips a body": dict(start=POST + b"Content-Length: 8000\r\n\r\n", repeated=b" "),
    "never reads": dict(start=b"GET / HTTP/1.1\r\n\r\n" * 500, repeated=HEALTH),
    "never pauses": dict(repeated=HEALTH * 10, reads=True),
    "sends after its refusal": dict(start=CHUNKED + b"ffffff\r\n", repeated=b" " * 1000),
}


@pytest.mark.parametrize("kind", CROWDS)
def test_a_crowd_keeps_nobody_out_and_does_not_delay_a_stop(proxy, kind):
    with crowd(proxy.admin, **CROWDS[kind]):
        for _ in range(3):
            assert proxy.http("/healthz").status == 200
    assert proxy.http("/healthz").status == 200
    with crowd(proxy.admin, **CROWDS[kind]):
        assert proxy.http("/healthz").status == 200
        proxy.stop()


def test_a_change_that_is_waiting_for_its_server_is_answered_at_a_stop(fleet, serve):
    old, new = fleet(2)
    proxy = serve('timeout = "20s"\nshutdown_grace = "100ms"\n' + cluster_toml([old]))
    new.freeze()
    change = {"cluster": "primary", "server": str(new), "capacity": 7}
    with Connection(proxy.admin) as connection:
        connection.send(with_length(json.dumps(change).encode()))
        wait_for(lambda: str(new) in proxy.servers(), "the change to start")
        proxy.stop()
        assert read_response(connection)[0] == 200


def test_a_flood_of_connections_leaves_nothing_behind(proxy):
    def threads():
        with open(f"/proc/{proxy.pid}/status") as status:
            return int(re.search(r"Threads:\s*(\d+)", status.read())[1])

    before = threads()
    for _ in range(5):
        for _ in range(200):
            connect(proxy.admin).close()
        assert proxy.http("/healthz").status == 200
    wait_for(lambda: threads() <= before, "the connections' threads to end")


def test_it_answers_and_stops_without_a_descriptor_to_spare(memcached, serve):
    # The sanitizers need descriptors of their own.
    proxy = serve(cluster_toml([memcached()]), release=True,
                  preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48)))
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(proxy.connect()) for _ in range(48)]
        assert clients[-1].line() == b"ERROR Too many open connections"
        assert proxy.http("/healthz").status == 200
        for _ in range(5):
            stack.enter_context(Connection(proxy.admin))
        assert proxy.http("/healthz").status == 200
        stack.enter_context(crowd(proxy.admin, **CROWDS["drips headers"]))
        proxy.stop()


@pytest.mark.parametrize("response, message", [
    (b"HTTP/1.1 502 X\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nno\r\n3\r\n go\r\n0\r\n\r\n",
     "answered 502: no go"),
    (b"HTTP/1.0 502 X\r\n\r\nno go", "answered 502: no go"),
    (b"HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\n{", "no admin port answers"),
    (b"ERROR\r\n\r\n", "no admin port answers"),
], ids=["chunked", "without a length", "cut off", "not http"])
def test_the_command_reads_what_another_server_answers(response, message):
    def answer():
        client, _ = listener.accept()
        with client, client.makefile("rb") as request:
            while request.readline().strip():
                pass
            client.sendall(response)

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(60)
        answered = pool.submit(answer)
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        assert message in run_gyre("status", "--admin", address, status=1).stderr
        answered.result()
