"""Every public name is explained and in the reference, and the pages' links lead somewhere."""

import inspect
import re

import pytest
from helpers.manual import DOCUMENTED, NAMES, PAGES, ROOT, docstring, public, read

# Sunport makes these and a user only reads them, so they describe their attributes instead.
RESULTS = {f"sunport.leaderboard.{name}" for name in ("Leaderboard", "SuiteBoard", "Sweep")}
# These have a heading of their own, as neither has a docstring of its own.
BY_HAND = {"sunport.__version__", "sunport.planning.Plan"}


def arguments(thing):
    try:
        return [name for name in inspect.signature(thing).parameters if name[0] != "_"]
    except ValueError:  # an exception that takes only its message
        return ["*args"]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_public_name_has_its_arguments_and_an_example(name):
    thing = public(name)
    text = docstring(thing)
    assert re.search(r"^Examples?:\n +(```python|>>>)", text, re.M)
    described = text.split("\nExample")[0]
    assert re.search(r"^(Args|Attributes):$", described, re.M)
    if name not in RESULTS:
        named = re.findall(r"^    ([*\w]+):", described, re.M) + re.findall(r"`(\w+)`", described)
        assert [one for one in arguments(thing) if one not in named] == []


def test_the_reference_has_every_public_name_and_no_other():
    text = "\n".join(read(page) for page in PAGES if page.startswith("docs/reference/"))
    assert sorted(re.findall(r"^::: (\S+)", text, re.M)) == sorted(set(NAMES) - BY_HAND)
    assert all(f"`{name}`" in text for name in BY_HAND)


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", read(page)):
            assert ((ROOT / page).parent / target).exists(), f"{page} links to {target}"


def test_planning_needs_no_paper_at_hand():
    files = [*ROOT.glob("planning/**/*.py"), *ROOT.glob("planning/templates/*"), "docs/planning.md"]
    for file in files:
        assert not re.findall(r"(?i)\b(?:equation|figure|problem|table)s? \d+", read(file)), file
