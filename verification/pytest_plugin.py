"""The pytest plugin. Every run of pytest loads it, so it imports nothing until it is used.

That includes the runs of other projects, with an older pytest or pluggy. So annotations are never
evaluated, and the hook is a wrapper of the old style, which every pluggy takes.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("robustcheck")
    group.addoption("--robustcheck-seed", type=int, help="use this seed in every check")
    group.addoption("--robustcheck-examples", type=int, help="draw this many inputs in every check")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector: pytest.Collector) -> Generator[None, Any, None]:
    """Add a test for each Claim in a module."""
    outcome = yield
    if "robustcheck.verification.audit.claim" not in sys.modules or outcome.excinfo:
        return
    report = outcome.get_result()
    if not (report.passed and isinstance(collector, pytest.Module)):
        return
    from robustcheck.verification.audit.modules import claims_in
    from robustcheck.verification.regression import claim_test

    from robustcheck.base.errors import InputError

    try:
        claims = claims_in(collector.obj)
    except InputError as error:
        outcome.force_result(type(report)(collector.nodeid, "failed", str(error), None))
        return
    report.result += [
        pytest.Function.from_parent(collector, name=f"claim[{each.id}]", callobj=claim_test(each))
        for each in claims
    ]


def _default_file(request: pytest.FixtureRequest, call: int) -> Path:
    """One file for each check, so that parallel tests never write to the same one."""
    import hashlib

    test = request.node.nodeid.partition("::")[2].replace("::", ".") + (f".{call}" if call else "")
    name = re.sub(r"[^\w.]+", "-", test)[:100]
    if name != test:
        name += hashlib.sha256(test.encode()).hexdigest()[:8]
    module = Path(request.module.__file__)  # `request.path` is newer than pytest 6
    return module.parent / "counterexamples" / f"{module.stem.lstrip('-')}.{name}.json"


@pytest.fixture
def assert_holds(request: pytest.FixtureRequest) -> Callable[..., Any]:
    """assert_holds(formula, problem, allow_inconclusive=False, **options of check)

    Fails with the report unless the formula holds. Counterexamples are kept in the folder
    `counterexamples` beside the test, and replayed first; pass `counterexamples=None` to keep none.
    """
    from robustcheck.verification import check

    from robustcheck.base.errors import InputError

    calls = 0

    def run(formula: Any, problem: Any, *, allow_inconclusive: bool = False, **options: Any) -> Any:
        nonlocal calls
        options.setdefault("counterexamples", _default_file(request, calls))
        calls += 1
        for name in ("seed", "examples"):
            if (value := request.config.getoption(f"robustcheck_{name}")) is not None:
                options[name] = value
        try:
            result = check(formula, problem, **options)
        except InputError as error:
            report = f"the check could not run: {error}"
        else:
            if result or (allow_inconclusive and result.verdict == "inconclusive"):
                return result
            report = str(result)
            if result.counterexample and (path := options["counterexamples"]):
                report += (
                    f"\n  kept in {os.path.relpath(path)}: commit it, and it is replayed first"
                )
        pytest.fail(report, pytrace=False)

    return run
