"""The project's pages, and the fenced blocks on them."""

import re
import textwrap
from typing import NamedTuple

from .system import ROOT

PAGES = ["README.md", "CONTRIBUTING.md",
         *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/**/*.md"))]

_BLOCK = re.compile(r"^ *(?P<fence>```+|~~~+) *(?P<language>.*)\n(?P<text>(?:.*\n)*?) *(?P=fence)$",
                    re.M)


class Block(NamedTuple):
    line: int
    language: str
    text: str


def blocks(page):
    """`page` is a path, absolute or from the project's root."""
    source = (ROOT / page).read_text()
    assert not re.search(r"^\W*(```|~~~)", prose(page), re.M), f"{page} has a malformed block"
    return [Block(source.count("\n", 0, found.start()) + 1, found["language"],
                  textwrap.dedent(found["text"])) for found in _BLOCK.finditer(source)]


def prose(page):
    """A page without its blocks."""
    return _BLOCK.sub("", (ROOT / page).read_text())


def snippet(page, words):
    """The text of the one block on a page that holds these words."""
    [text] = [block.text for block in blocks(page) if words in block.text]
    return text
