"""Every fenced block in the docs is compiled or run. reader.py says how."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from not_run import NOT_RUN
from reader import BINDINGS, commands

from support import ROOT, require, run
from support.markdown import PAGES, blocks, snippet

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def private_machine():
    """A command that gives a program its own network, and ends its children when it ends."""
    privileges = [] if os.geteuid() == 0 else ["--map-current-user", "--keep-caps"]
    command = [require("unshare"), *privileges, "--net", "--pid", "--mount-proc", "--kill-child"]
    trial = subprocess.run([*command, "true"], capture_output=True, text=True)
    if trial.returncode != 0:
        # Some containers forbid namespaces. The docs' ports may be somebody's real servers there.
        (pytest.fail if os.environ.get("CI") else pytest.skip)(trial.stderr)
    return command


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The environment of a reader who has installed gyre and its bindings."""
    root = tmp_path_factory.mktemp("installed")
    run("cmake", "--install", "build", env={"DESTDIR": str(root)}, cwd=ROOT)
    [gyre] = root.glob("**/bin/gyre")
    [library] = root.glob("**/libgyre.so")
    python = gyre.with_name("python3")
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    return {
        "PATH": f"{gyre.parent}:{os.environ['PATH']}",
        "CMAKE_PREFIX_PATH": str(gyre.parents[1]),
        "PKG_CONFIG_PATH": str(library.parent / "pkgconfig"),
        "LD_LIBRARY_PATH": str(library.parent),
        "PYTHONPATH": f"{BINDINGS / 'python'}:{HERE.parent}",
        "ERL_LIBS": str(BINDINGS / "erlang"),
        "GYRE_SHM_DIR": str(root),
        "MEMCACHED_PASSWORD": "secret",
    }


@pytest.fixture
def follow(private_machine, installed, pki, tmp_path):
    """`follow(page)` runs reader.py in a directory that holds what the docs take for granted."""
    directory = shutil.copytree(HERE / "given", tmp_path / "reader")
    (directory / "main.cpp").write_text(snippet("README.md", "int main()"))
    (directory / "logo.png").write_text("any bytes will do")
    for name in ("old.servers", "other.servers"):
        shutil.copy(directory / "ketama.servers", directory / name)
    for name, source in {"proxy.pem": "server.pem", "proxy.key": "server.key", "ca.pem": "ca.pem",
                         "clients-ca.pem": "ca.pem", "client.pem": "client.pem",
                         "client.key": "client.key"}.items():
        shutil.copy(pki / source, directory / name)
    for name in ("build", "compat", "examples"):
        (directory / name).symlink_to(ROOT / name)
    (directory / "node_modules").mkdir()
    (directory / "node_modules/gyre").symlink_to(ROOT)

    return lambda page: run(*private_machine, sys.executable, "-B", HERE / "reader.py", page,
                            env=installed, cwd=directory, timeout=600)


@pytest.mark.parametrize("page", PAGES)
def test_a_reader_can_follow(page, follow):
    follow(page)


@pytest.mark.parametrize("language, text, complaint", [
    ("", "gyre status", "no check covers"),
    ("ruby", "puts 1", "no check covers"),
    ("sh", "gyre locate --no-such-option\ntrue", "see gyre locate --help"),
    ("sh", "gyre serve -c missing.toml", "missing.toml"),
    ("sh", "./dev test everything", "test .STAGE"),
    ("sh", "echo sudo true", "add this to not_run.py"),
    ("sh", "echo Ada   # prints Grace", "does not print Grace"),
    ("console", "$ echo Ada\nGrace", "echo Ada prints"),
    ("toml", 'timout = "1s"', "unknown key"),
    ("c", "no_such_function();", "no_such_function"),
    ("js", "require('gyre')\nawait 1", "SyntaxError"),
])
def test_a_wrong_block_fails(language, text, complaint, follow, tmp_path):
    (tmp_path / "page.md").write_text(f"```{language}\n{text}\n```\n")
    with pytest.raises(AssertionError, match=complaint):
        follow(tmp_path / "page.md")


def test_each_exception_is_still_needed():
    found = [block for page in PAGES for block in blocks(page)]
    texts = [block.text for block in found if block.language == "cmake"]
    texts += [line for block in found if block.language == "sh" for line in commands(block.text)]
    assert not [pattern for pattern in NOT_RUN
                if not any(re.fullmatch(pattern, text) for text in texts)]


def test_the_server_file_that_is_shown_is_the_one_that_is_used():
    assert snippet("docs/bindings.md", "10.0.1.1:11211 100") == (
        HERE / "given/ketama.servers").read_text()
