"""TLS and passwords, to real memcached and from clients."""

import json
import ssl

import pytest

from support import Traffic, cluster_toml, free_address, wait_for

PATIENT = 'timeout = "5s"\neject_after = "never"\n'
PASSWORD = "correct-horse-battery"


def table(name, **settings):
    return f"[{name}]\n" + "".join(
        f"{key} = {json.dumps(value, default=str)}\n" for key, value in settings.items())


@pytest.fixture
def guarded_server(memcached, tmp_path):
    (tmp_path / "users").write_text(f"gyre:{PASSWORD}\n")
    return memcached("-Y", tmp_path / "users")


def error_of(proxy, server):
    assert proxy.connect().ask("get key").startswith(b"SERVER_ERROR")
    return wait_for(lambda: proxy.server(server)["error"], "the server's error")


def round_trip(client):
    values = {f"key:{size}": b"v" * size for size in (0, 100, 16384, 16385, 900_000)}
    client.set_many(values)
    assert client.get_many(list(values)) == values


def test_tls_to_a_server_by_its_own_name_or_a_given_one(tls_server, serve, pki):
    server = tls_server()
    by_name = f"localhost:{server.port}"
    for address, name in ((by_name, {}), (server, {"server_name": "cache.test"})):
        proxy = serve(PATIENT + cluster_toml([address])
                      + table("cluster.tls", ca_file=pki / "ca.pem", **name))
        round_trip(proxy.connect())


@pytest.mark.parametrize("certificate,settings,cause", [
    ("rogue", {"ca_file": "ca.pem", "server_name": "localhost"}, "self-signed"),
    ("server", {"server_name": "localhost"}, "issuer"),
    ("server", {"ca_file": "ca.pem", "server_name": "other.test"}, "hostname mismatch"),
    ("server", {"ca_file": "ca.pem"}, "IP address mismatch"),
])
def test_a_server_is_verified_by_default(tls_server, serve, pki, certificate, settings, cause):
    server = tls_server(certificate)
    settings = {key: pki / value if key == "ca_file" else value for key, value in settings.items()}
    config = PATIENT + cluster_toml([server]) + table("cluster.tls", **settings)
    assert cause in error_of(serve(config), server)
    assert serve(config + "verify = false\n").connect().set("key", "value") == b"STORED"


def test_a_client_certificate_is_shown_to_a_server_that_demands_one(tls_server, serve, pki):
    server = tls_server(more=f",ssl_verify_mode=2,ssl_ca_cert={pki}/ca.pem")
    config = PATIENT + cluster_toml([server]) + table(
        "cluster.tls", ca_file=pki / "ca.pem", server_name="localhost")
    assert error_of(serve(config), server)
    config += f'cert_file = "{pki}/client.pem"\nkey_file = "{pki}/client.key"\n'
    round_trip(serve(config).connect())


def test_plain_text_to_a_tls_server_names_the_fix(tls_server, serve):
    server = tls_server()
    assert "TLS" in error_of(serve(PATIENT + cluster_toml([server])), server)


def test_tls_from_clients_with_and_without_their_certificates(memcached, serve, pki):
    cluster = cluster_toml([memcached()])
    files = {"cert_file": pki / "server.pem", "key_file": pki / "server.key"}
    context = ssl.create_default_context(cafile=pki / "ca.pem")
    proxy = serve(PATIENT + table("tls", **files) + cluster)
    round_trip(proxy.connect(tls=context))
    with pytest.raises(OSError):
        proxy.connect().ask("version")

    strict = serve(PATIENT + table("tls", client_ca_file=pki / "ca.pem", **files) + cluster)
    with pytest.raises(OSError):
        strict.connect(tls=context).ask("version")
    context.load_cert_chain(pki / "client.pem", pki / "client.key")
    round_trip(strict.connect(tls=context))


@pytest.mark.parametrize("password,cause", [
    (PASSWORD, None), (PASSWORD + "!", "refused the user and password"), (None, "asks for a user")])
def test_a_password_for_servers(guarded_server, serve, password, cause):
    login = table("cluster.auth", user="gyre", password_env="SECRET") if password else ""
    proxy = serve(PATIENT + cluster_toml([guarded_server]) + login, env={"SECRET": password or ""})
    if cause:
        assert cause in error_of(proxy, guarded_server)
    else:
        round_trip(proxy.connect())
        guarded_server.restart()
        wait_for(lambda: proxy.connect().set("key", "value") == b"STORED", "a second login")
    assert PASSWORD not in proxy.log + proxy.http("/status").body + proxy.http("/metrics").body


def test_the_password_is_not_sent_to_a_server_that_does_not_ask(memcached, relay, serve):
    way = relay(memcached())
    sent = way.record()
    proxy = serve(PATIENT + cluster_toml([way])
                  + table("cluster.auth", user="gyre", password_env="SECRET"),
                  env={"SECRET": PASSWORD})
    assert proxy.connect().set("key", "value") == b"STORED"
    assert b"value" in sent and PASSWORD.encode() not in sent


def test_clients_sign_in_as_they_do_to_memcached(memcached, guarded_server, serve, tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    proxy = serve(PATIENT + table("auth", user="gyre", password_file=tmp_path / "password")
                  + cluster_toml([memcached()]))
    # Later versions of memcached close the connection on this one.
    assert proxy.connect().ask("mn") == b"CLIENT_ERROR unauthenticated"
    for client in (guarded_server.connect(), proxy.connect()):
        for command in ("get a b", "delete a", "flush_all", "stats"):
            assert client.ask(command) == b"CLIENT_ERROR unauthenticated"
        for wrong in (f"gyre {PASSWORD}x", f"gyre {PASSWORD[:-1]}", f"other {PASSWORD}"):
            assert client.set("login", wrong) == b"CLIENT_ERROR authentication failure"
        assert client.set("login", f"gyre {PASSWORD}") == b"STORED"
        assert client.get("login") is None
        round_trip(client)
    assert PASSWORD[:-1] not in proxy.log + proxy.http("/status").body


def test_a_reload_that_turns_on_tls_ends_plain_text_at_once(memcached, serve):
    server = memcached()
    head = 'timeout = "2s"\nshutdown_grace = "200ms"\n'
    proxy = serve(head + cluster_toml([server]))
    client = proxy.connect()
    client.set("key", "before")
    proxy.reload(head + cluster_toml([server], tls=True))
    assert client.set("key", "secret").startswith(b"SERVER_ERROR")
    assert server.get("key") == b"before"


def test_a_reload_that_adds_a_password_costs_no_request_and_no_hit(memcached, serve):
    server = memcached()
    config = 'timeout = "5s"\n' + cluster_toml([server])
    proxy = serve(config, env={"PASSWORD": "secret"})
    with Traffic(proxy) as traffic:
        before = int(server.stats()["total_connections"])
        proxy.reload(config + table("cluster.auth", user="app", password_env="PASSWORD"))
        traffic.go_on()
    # One is the test's own.
    assert int(server.stats()["total_connections"]) == before + 2
    assert traffic.misses == 0


def test_a_reload_that_moves_to_the_tls_port_keeps_the_items(memcached, relay, serve, pki):
    plain = free_address()
    server = memcached("-l", f"notls:{plain}", "-Z", "-o",
                       f"ssl_chain_cert={pki}/server.pem,ssl_key={pki}/server.key")
    way = relay(plain)
    proxy = serve(PATIENT + cluster_toml([f"{way} 100 a"]))
    client = proxy.connect()
    client.set("lock", "held")
    sent = way.record()
    proxy.reload(PATIENT + cluster_toml([f"{server} 100 a"])
                 + table("cluster.tls", ca_file=pki / "ca.pem", server_name="cache.test"))
    assert client.set("key", "secret") == b"STORED"
    assert client.ask("add lock 0 0 1\r\nx") == b"NOT_STORED"
    assert client.get("key") == b"secret"
    assert b"secret" not in sent and b"lock" not in sent
