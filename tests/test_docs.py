"""The manual's links lead somewhere, and the examples of the reference pages run."""

import re

import pytest

from tests.support.guides import blocks, shell
from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_is_linked():
    broken, linked = [], {ROOT / "README.md"}
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = (page.parent / path).resolve() if path else page
            linked.add(target)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert broken == []
    assert set(PAGES) <= linked


@pytest.mark.parametrize(
    ("page", "said"),
    [("schemes/auto.md", "auto-assisted"), ("running/optimizer.md", "The moves and their map")],
)
def test_the_first_example_runs(tmp_path, page, said):
    assert said in shell(blocks(page, "sh")[0], tmp_path)
