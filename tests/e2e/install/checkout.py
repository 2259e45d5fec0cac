"""What a user starts from: a git URL, and the README's example."""

import re
import shutil

from support import ROOT, run
from support.markdown import snippet

BUILD_LIMIT = 900


def make_repository(directory):
    """Commits the sources as they are now, and returns the repository's URL."""
    shutil.copytree(ROOT, directory, ignore=shutil.ignore_patterns(
        ".*", "build", "build-*", "node_modules", "__pycache__", "tests"))
    for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "gyre"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *command,
            cwd=directory)
    return directory.as_uri()


def write_example(directory, servers):
    """Saves the README's C++ program as main.cpp, with these two servers."""
    program = snippet("README.md", "int main()")
    addresses = iter(servers)
    (directory / "main.cpp").write_text(
        re.sub(r"127\.0\.0\.1:\d+", lambda _: next(addresses).address, program))


def build_project(directory, find_gyre, *options):
    (directory / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(user CXX)
        {find_gyre}
        add_executable(user main.cpp)
        target_link_libraries(user PRIVATE gyre::gyre)
        add_executable(place place.cpp)
        target_link_libraries(place PRIVATE gyre::ring)
    """)
    (directory / "place.cpp").write_text("""
        #include <gyre/ring.h>
        int main() {
          const gyre::Server servers[] = {{"a:1"}};
          return gyre::Ring::build(servers)->owner_of("key").address == "a:1" ? 0 : 1;
        }
    """)
    run("cmake", "-G", "Ninja", "-B", "build", *options, cwd=directory)
    run("cmake", "--build", "build", "--parallel", 2, cwd=directory, timeout=BUILD_LIMIT)
    run(directory / "build/place")
    assert not re.search("libev|libssl", run("ldd", directory / "build/place"))
    return directory / "build/user"


def check_example(program, servers, **options):
    assert run(program, **options) == "Ada\n"
    assert [server.get("user:42") for server in servers] == [b"Ada", b"Ada"]
