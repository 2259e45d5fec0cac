"""The commands in the docs that reader.py does not run, why not, and what it checks instead."""

import json
import re

from support import ROOT, run


def dev_has(command, argument):
    usage = re.search(rf"^  {command} .*", run(ROOT / "dev", "--help"), re.M)
    assert usage, f"./dev has no command {command}"
    assert not argument or argument in re.findall(r"[\w-]+", usage[0]), usage[0]


def dev_installs(packages):
    listed = {name for path in ROOT.glob("scripts/packages/*.txt")
              for name in path.read_text().split()}
    assert not set(packages.split()) - listed, "a package is in no list in scripts/packages/"


def is_preset(name):
    presets = json.loads((ROOT / "CMakePresets.json").read_text())["configurePresets"]
    assert name in [preset["name"] for preset in presets if not preset.get("hidden")]


def covered_by(file, test):
    def check():
        assert f"def {test}(" in (ROOT / "tests/e2e" / file).read_text()

    return check


# A pattern for a whole command or CMake block, and a check that is given the pattern's groups.
NOT_RUN = {
    # These would rebuild the checkout under the tests, start the tests again, or take minutes.
    r"\./dev (\w+)(?: (\S+))?": dev_has,
    r"(?:cmake --preset |cmake --build build/|ctest --test-dir build/)(\w+)(?: -R \w+)?": is_preset,

    # These would change the machine. The tests install the same things under a directory instead.
    r"sudo apt install ([a-z][\w+. -]+)": dev_installs,
    r"sudo apt install \./build/gyre_\*\.deb": covered_by("install/test_package.py", "root"),
    r"sudo cmake --install build|sudo ldconfig": covered_by("docs/test_snippets.py", "installed"),

    # These are slow, and the install stage runs them. It reads the last three from the page.
    r"gyre demo": covered_by("install/test_package.py", "test_the_command_runs_its_demo"),
    r"include\(FetchContent\)\n(?s:.*)":
        covered_by("install/test_from_source.py", "test_fetch_content"),
    r"npm install git\+URL": covered_by("install/test_from_source.py", "test_npm"),
    r"python3 -m venv \.venv|\.venv/bin/pip install git\+URL":
        covered_by("install/test_from_source.py", "test_pip"),
}


def checked_instead(text):
    """Whether `text` is one of those that are not run. If so, its check has passed."""
    for pattern, check in NOT_RUN.items():
        if found := re.fullmatch(pattern, text):
            check(*found.groups())
            return True
    return False
