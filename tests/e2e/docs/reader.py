"""Follows one page from top to bottom as a reader would, in one directory and one shell.

test_snippets.py runs this in a private network, where the ports in the docs are free and only
loopback exists. To write a block that it can follow:

- Mark it with a language in `Reader.follow`. Only `text`, for output and diagrams, is unchecked.
- The files in given/ are in the directory. A block that begins with a comment such as `# app.py`
  is saved under that name for later commands.
- Each loopback address with a port of 112xx has a memcached, unless the page starts its own.
  Before a block is run, each address 10.x.y.z in it becomes 127.x.y.z.
- `gyre serve` runs in the background until the next `gyre serve`. If a block needs a proxy and the
  page has started none, one serves gyre.toml. Ramps are shortened.
- A comment `prints WORDS` must be true. In a `console` block, each `$ command` must print the
  lines below it, in which `...` stands for anything.
- C, C++ and Java need no `main`. given/PAGE.h declares what a page's C++ takes for granted.
- A command that cannot be run belongs in not_run.py, with the reason.
"""

import json
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

from not_run import checked_instead

from support import ROOT, Memcached, run, wait_for
from support.markdown import blocks
from support.system import accepts

BINDINGS = ROOT / "build/bindings"
ADMIN = "127.0.0.1:11312"
CHANGES_THE_MACHINE = re.compile(r"\b(sudo|apt|apt-get|dpkg|systemctl|ldconfig|npm|pip3?) ")


def for_this_machine(text):
    text = re.sub(r"\b10\.(\d+\.\d+\.\d+)\b", r"127.\1", text)
    return re.sub(r"--ramp \d+m?s\b", "--ramp 5ms", text)


def commands(script):
    """Each command of a script, without its comment. A command may span lines."""
    command = ""
    for line in script.splitlines():
        command += re.sub(r"(^|\s+)#( .*)?$", "", line) + "\n"
        syntax = subprocess.run(["bash", "-n"], input=command, capture_output=True, text=True)
        if not syntax.stderr and not command.endswith("\\\n"):
            if command.strip():
                yield command.strip()
            command = ""
    assert not command, f"this is not a whole command: {command}"


def split_heading(text, keyword):
    """The lines that begin with `keyword`, and the rest."""
    heading = re.compile(rf"^{keyword} .*\n", re.M)
    return "".join(heading.findall(text)), heading.sub("", text)


def save(name, text):
    Path(name).write_text(text)
    return name


def servers_are_up():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{ADMIN}/status") as response:
        return all(server["state"] == "up" for cluster in json.load(response)["clusters"]
                   for server in cluster["servers"])


class Shell:
    """One bash, so that variables and jobs last from one block to the next."""

    def __init__(self):
        self._bash = subprocess.Popen(["bash", "-u", "-o", "pipefail"], stdin=subprocess.PIPE,
                                      stdout=subprocess.PIPE, text=True)
        self._count = 0

    def run(self, command):
        """Returns all that the command printed. It must succeed."""
        self._count += 1
        output = Path(f"output-{self._count}").resolve()
        print(f"{{ {command}\n}} </dev/null >'{output}' 2>&1; echo $?", file=self._bash.stdin,
              flush=True)
        status = self._bash.stdout.readline()
        printed = output.read_text(errors="replace")
        assert status == "0\n", f"{command}\n{printed}"
        return printed


class Reader:
    def __init__(self, page):
        self._blocks = blocks(page)
        self._context = Path(Path(page).stem + ".h")
        self._shell = Shell()
        self._has_proxy = False
        self._starts_servers = any(re.search(r"\bmemcached -.*&", block.text)
                                   for block in self._blocks if block.language == "sh")
        self._given = "".join(path.read_text() for path in Path().iterdir() if path.is_file())

    def follow(self):
        checks = {
            "sh": self._sh, "console": self._console, "toml": self._toml, "yaml": self._yaml,
            "c": self._c, "cpp": self._cpp, "cmake": self._cmake, "python": self._python,
            "js": self._js, "php": self._php, "java": self._java, "erlang": self._erlang,
        }
        for block in self._blocks:
            if block.language == "text":
                continue
            print(f"the block at line {block.line}", flush=True)
            assert block.language in checks, f"no check covers a block marked {block.language!r}"
            text = for_this_machine(block.text)
            self._start_servers(text)
            name = re.match(r"(?:#|//) ([\w-]+\.\w+)\n", text)
            if name:
                save(name[1], text)
                if self._is_run_later(name[1]):
                    continue
            printed = checks[block.language](text)
            for words in re.findall(r"(?:#|//|%) prints (.*)", block.text):
                assert words in printed, f"it does not print {words}, but:\n{printed}"

    def _is_run_later(self, name):
        """Such a program is left to the page, which may show what its first run prints."""
        return any(re.search(rf"\b(python3|node|php) {re.escape(name)}", block.text)
                   for block in self._blocks if block.language in ("sh", "console"))

    def _start_servers(self, text):
        if not self._starts_servers:
            for address in re.findall(r"\b127\.[\d.]+:112\d\d\b", text + self._given):
                if not accepts(address):
                    Memcached(address=address)

    def _serve(self, command):
        if self._has_proxy:
            self._shell.run("kill $proxy && wait $proxy")
        self._shell.run(f"{{ exec {command.removesuffix('&')}\n}} 2>proxy.log & proxy=$!")
        self._has_proxy = True

        def ready():
            self._shell.run("kill -0 $proxy || { cat *.log; false; }")
            return accepts(ADMIN) and servers_are_up()

        wait_for(ready, f"{command} to reach its servers")

    def _start_proxy_for(self, text):
        if not self._has_proxy and re.search(r"gyre (status|capacity)|\b1131[12]\b", text):
            self._serve("gyre serve -c gyre.toml")

    def _command(self, command):
        if checked_instead(command):
            return ""
        assert not CHANGES_THE_MACHINE.search(command), f"add this to not_run.py: {command}"
        if re.match(r"(build/)?gyre serve ", command):
            self._serve(command)
            return ""
        self._start_proxy_for(command)
        return self._shell.run(command)

    def _sh(self, text):
        return "".join(self._command(command) for command in commands(text))

    def _console(self, text):
        assert text.startswith("$ "), "a console block begins with a command"
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
            printed = self._sh(command)
            pattern = ".*".join(map(re.escape, shown.split("...")))
            assert re.fullmatch(pattern, printed, re.S), f"{command} prints:\n{printed}"

    def _toml(self, text):
        if "[[" not in text:
            text += '[[cluster]]\nservers = ["127.0.0.1:11211"]\n'
        return run("gyre", "check", "-c", save("snippet.toml", text))

    def _yaml(self, text):
        return run("gyre", "check", "-c", save("snippet.yml", text))

    def _program(self, *command):
        self._start_proxy_for(Path(command[-1]).read_text())
        return run(*command)

    def _compiled(self, compiler, source, library):
        flags = run("pkg-config", "--cflags", "--libs", library).split()
        run(*compiler, source, *flags, "-o", "snippet")
        return run("./snippet")

    def _c(self, text):
        if "int main(" not in text:
            includes, body = split_heading(text, "#include")
            text = f"{includes}#include <stdio.h>\nint main(void) {{\n{body}}}\n"
        return self._compiled(["cc", "-Wall", "-Werror"], save("snippet.c", text), "ketama")

    def _cpp(self, text):
        if "int main(" not in text:
            includes, body = split_heading(text, "#include")
            if self._context.exists():
                includes += f'#include "{self._context}"\n'
            if "co_await" in body:
                body = f"[]() -> Coroutine {{\n{body}}}();\n"
            text = f"{includes}int main() {{\n{body}}}\n"
        return self._compiled(["g++", "-std=c++20"], save("snippet.cpp", text), "gyre")

    def _cmake(self, text):
        if checked_instead(text):
            return ""
        save("CMakeLists.txt", text)
        run("cmake", "-G", "Ninja", "-B", "cmake-build")
        return run("cmake", "--build", "cmake-build") + run("cmake-build/app")

    def _python(self, text):
        return self._program("python3", save("snippet.py", text))

    def _js(self, text):
        # Node allows `require` only in the one kind of file, and top-level `await` in the other.
        kind = "mjs" if re.search(r"^import ", text, re.M) else "cjs"
        return self._program("node", save(f"snippet.{kind}", text))

    def _php(self, text):
        strict = "set_error_handler(fn ($level, $message) => throw new Exception($message));"
        source = save("snippet.php", f"<?php {strict}\n{text.removeprefix('<?php')}")
        return self._program("php", f"-dextension={BINDINGS}/php/ketama.so", source)

    def _java(self, text):
        if "void main(" not in text:
            imports, body = split_heading(text, "import")
            text = (f"{imports}class Snippet {{\n"
                    f"public static void main(String[] arguments) throws Exception {{\n{body}}}}}")
        return self._program("java", "-cp", BINDINGS / "java/gyre-ketama.jar",
                             save("Snippet.java", text))

    def _erlang(self, text):
        return self._program("escript", save("snippet.escript", f"\nmain(_) ->\n{text}"))


if __name__ == "__main__":
    # Whatever is still running ends with this process, which is the first of its PID namespace.
    assert Path("/proc/self").resolve().name == "1", "run this through test_snippets.py"
    run("ip", "link", "set", "lo", "up")
    Reader(sys.argv[1]).follow()
