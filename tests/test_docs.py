import re

import pytest
from robustcheck.verification import gallery
from robustcheck.verification.aircomp.claims import PAPER

from tests.helpers import ROOT
from tests.pages import run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = "checking", "compare", "matlab", "tutorial"
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.long] * (page.stem in LONG))
        for page in PAGES
        if re.search("```(python|console)", page.read_text())
    ],
    ids=lambda page: page.name,
)
def test_a_page_runs_and_prints_what_it_shows(page, cli, capfd):
    run_page(page, cli, capfd)


@every_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^):#]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_findings_page_has_the_recorded_verdicts():
    rows = re.findall(
        r"^\| `(\S+)` .* \| (holds|refuted) \|$",
        (ROOT / "docs/findings.md").read_text(),
        re.MULTILINE,
    )
    assert rows == [(claim.id, claim.expected) for claim in PAPER]


def test_the_gallery_page_lists_each_entry_under_its_kind():
    rows = re.findall(r"^\| `(\S+)` \| \[(\S+)\]", (ROOT / "docs/gallery.md").read_text(), re.M)
    assert sorted(rows) == sorted((claim.problem.kind, claim.id) for claim in gallery.CLAIMS)
