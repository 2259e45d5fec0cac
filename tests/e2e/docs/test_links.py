"""Every link from a page to a file of the project, or to a heading, leads somewhere."""

import re

import pytest

from support import ROOT
from support.markdown import PAGES, prose


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    targets = re.findall(r"\]\(([^)\s]+)", text) + re.findall(r"^\[.+\]: (\S+)", text, re.M)
    return [target for target in targets if not re.match(r"\w+:", target)]


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = (ROOT / page).parent / path if path else ROOT / page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    assert not [link for link in links(page) if not resolves(link, page)]


def test_the_readme_lists_every_page():
    assert not set(PAGES) - {"README.md", *links("README.md")}
