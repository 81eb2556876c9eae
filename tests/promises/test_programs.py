"""A program written against a release keeps working."""

import json

import pytest

from tests.helpers import SAMPLES
from tests.pages import run_page
from tests.promises import surface

# A release's `examples` hold the pages whose code differs from that of the release before it.
RELEASES = ["release-0.1", "release-263dbff"]
SURFACES = {each: json.loads((SAMPLES / each / "surface.json").read_text()) for each in RELEASES}
NAMES = [(release, name) for release in RELEASES for name in SURFACES[release] if " " not in name]
PAGES = [page for release in RELEASES for page in sorted((SAMPLES / release).glob("examples/*.md"))]


def assert_accepts_every_old_call(old, new):
    in_order = [each for each in old if each[1] != "KEYWORD_ONLY"]
    assert [each[:2] for each in new[: len(in_order)]] == [each[:2] for each in in_order]
    defaults = {name: default for name, kind, default in new if not kind.startswith("VAR")}
    for name, kind, default in old:
        if not kind.startswith("VAR"):
            assert default in (None, defaults.pop(name))
    assert None not in defaults.values(), "a new parameter needs a default"


@pytest.mark.parametrize(("release", "name"), NAMES)
def test_a_stable_name_keeps_its_arguments_and_attributes(release, name):
    old, new = SURFACES[release][name], surface.names()[name]
    assert_accepts_every_old_call(old.get("parameters", []), new.get("parameters", []))
    assert old.get("members", {}).items() <= new.get("members", {}).items()
    assert set(old.get("attributes", [])) <= set(new.get("attributes", []))
    for method, parameters in old.get("methods", {}).items():
        assert_accepts_every_old_call(parameters, new["methods"][method])


@pytest.mark.parametrize("release", RELEASES)
def test_every_option_is_there_with_its_default_and_no_new_one_is_required(release):
    old, new = {k: v for k, v in SURFACES[release].items() if " " in k}, surface.options()
    assert {name: new.get(name) for name in old} == old
    assert [name for name in new.keys() - old.keys() if new[name][0]] == []


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parents[1].name}-{page.name}")
def test_the_examples_of_a_release_print_what_they_did(page, cli, capfd):
    run_page(page, cli, capfd)
