"""A real etcd cluster."""

import contextlib
import http.client
import json
import shutil
import signal
import subprocess

from .system import endpoint, free_address, is_stopped, require, run, wait_for


class Member:
    def __init__(self, directory, address):
        self.directory = directory
        self.address = address
        self.peer = f"http://{free_address()}"
        self.process = None

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def post(self, path, body):
        """The JSON gateway's reply, or {} if there is none."""
        with contextlib.closing(http.client.HTTPConnection(
                *endpoint(self.address), timeout=1)) as connection:
            with contextlib.suppress(OSError, ValueError, http.client.HTTPException):
                connection.request("POST", path, json.dumps(body))
                return json.load(connection.getresponse())
        return {}

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Etcd:
    def __init__(self, directory, members=1, address=None, pki=None):
        """With `pki`, each member also serves TLS, at its URL in `secure_urls`."""
        self.members = [Member(directory / f"member{i}", address or free_address())
                        for i in range(members)]
        self.urls = [f"http://{member.address}" for member in self.members]
        self.secure_urls = [f"https://{free_address()}" for _ in self.members] if pki else []
        self._tls = ["--cert-file", pki / "server.pem", "--key-file", pki / "server.key",
                     "--enable-grpc-gateway"] if pki else []

    def start(self):
        """Starts the members that are not running, and waits until each can be read."""
        cluster = ",".join(f"{member.directory.name}={member.peer}" for member in self.members)
        for i, member in enumerate(self.members):
            if member.running:
                continue
            urls = ",".join([self.urls[i], *self.secure_urls[i:i + 1]])
            with member.directory.with_suffix(".log").open("ab") as log:
                member.process = subprocess.Popen(
                    [require("etcd"), "--name", member.directory.name,
                     "--data-dir", member.directory, "--initial-cluster", cluster,
                     "--listen-client-urls", urls, "--advertise-client-urls", urls,
                     "--listen-peer-urls", member.peer,
                     "--initial-advertise-peer-urls", member.peer,
                     "--heartbeat-interval", "50", "--election-timeout", "500",
                     "--unsafe-no-fsync", *self._tls],
                    stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                    env={"ETCD_UNSUPPORTED_ARCH": "arm64"})
        for member in self.members:
            def readable():
                assert member.running, member.directory.with_suffix(".log").read_text()
                return "header" in member.post("/v3/kv/range", {"key": "AA=="})

            wait_for(readable, f"etcd on {member.address}", timeout=40)

    def leader(self):
        """Waits until there is one."""
        def leads(member):
            status = member.post("/v3/maintenance/status", {})
            return "leader" in status and status["leader"] == status["header"]["member_id"]

        return wait_for(lambda: next(filter(leads, self.members), None), "etcd to elect a leader")

    def control(self, *arguments, **options):
        """Runs etcdctl, and returns what it printed."""
        return run("etcdctl", "--endpoints", ",".join(self.urls), *arguments,
                   env={"ETCDCTL_API": "3"}, **options)

    def keys(self):
        return self.control("get", "", "--prefix", "--keys-only").split()

    def freeze(self):
        for member in self.members:
            member.process.send_signal(signal.SIGSTOP)
            wait_for(lambda: is_stopped(member.process.pid), "etcd to stop", interval=0.001)

    def thaw(self):
        for member in self.members:
            member.process.send_signal(signal.SIGCONT)

    def kill(self):
        for member in self.members:
            member.kill()

    def wipe(self):
        """Kills it, and removes its data. It is empty when it is started again."""
        self.kill()
        for member in self.members:
            shutil.rmtree(member.directory, ignore_errors=True)
