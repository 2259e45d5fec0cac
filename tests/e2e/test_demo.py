"""The tour keeps its promises and leaves nothing running."""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from support import Connection, gyre_binary, run_gyre, wait_for
from support.memcached import memcached_program


def is_running(pid):
    with contextlib.suppress(OSError):
        return not Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    return False


@contextlib.contextmanager
def demo(*arguments, until, env=None):
    """Yields the process and its output once that matches `until`; then checks that all ended."""
    command = [gyre_binary(release=True), "demo", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True,
                          env={**os.environ, **(env or {})}) as process:
        try:
            output = process.stdout.readline()
            servers = children_of(process)
            assert len(servers) == 9
            while until not in output:
                line = process.stdout.readline()
                assert line, output
                output += line
            servers |= children_of(process)
            yield process, output
            process.wait(20)
            wait_for(lambda: not any(map(is_running, servers)), "the servers to end")
        finally:
            process.kill()


def children_of(process):
    return {stat.parent.name for stat in Path("/proc").glob("[0-9]*/stat")
            if parent_of(stat) == process.pid}


def parent_of(stat):
    with contextlib.suppress(OSError):
        return int(stat.read_text().rpartition(") ")[2].split()[1])
    return None


def test_the_tour_and_then_the_proxy_that_it_keeps():
    with demo("--keep", until="Ctrl-C stops") as (process, output):
        results = re.findall(r"=> \d+ reads: ([\d.]+)% hits, 0 stale, 0 errors", output)
        assert len(results) == 6 and min(map(float, results)) >= 99.9, output
        assert "hold 3.00 copies" in output
        assert re.search(r"up again with [1-9]\d+ keys, of which 0 are old", output), output
        assert "coordinate through etcd http://127.0.0.1:" in output
        assert re.search(r"is back with [1-9]\d\d+ old values", output), output
        with Connection(re.search(r"client on (\S+)\.", output)[1]) as client:
            assert client.get("user:42") == b"version 2"
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_its_servers_end_with_it_even_while_one_is_frozen(ending):
    with demo(until="It keeps its old values") as (process, _):
        process.send_signal(ending)


def test_without_etcd_it_uses_a_directory_and_removes_it(tmp_path):
    # Not under tmp_path: if root starts the demo, a user without rights looks for memcached.
    with tempfile.TemporaryDirectory() as programs:
        Path(programs).chmod(0o755)
        Path(programs, "memcached").symlink_to(memcached_program())
        env = {"PATH": programs, "TMPDIR": str(tmp_path)}
        with demo(until="They coordinate", env=env) as (process, output):
            assert "A directory stands in for etcd: etcd is not on the PATH" in output
            assert "0 stale, 0 errors" in process.stdout.read()
            assert process.wait(20) == 0
    assert list(tmp_path.iterdir()) == []


def test_it_says_when_memcached_is_missing(tmp_path):
    assert "not on the PATH" in run_gyre("demo", env={"PATH": str(tmp_path)}, status=1).stderr
