"""The pytest plugin. Every run of pytest loads it, so it imports nothing until it is used."""

import hashlib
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


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector: pytest.Collector) -> Generator[None, Any, Any]:
    """Add a test for each Claim in a module."""
    report = yield
    uses_claims = "robustcheck.verification.audit.claim" in sys.modules
    if not (uses_claims and report.passed and isinstance(collector, pytest.Module)):
        return report
    from robustcheck.verification.audit.modules import claims_in
    from robustcheck.verification.regression import claim_test

    from robustcheck.base.errors import InputError

    try:
        claims = claims_in(collector.obj)
    except InputError as error:
        return pytest.CollectReport(collector.nodeid, "failed", str(error), None)
    report.result += [
        pytest.Function.from_parent(collector, name=f"claim[{each.id}]", callobj=claim_test(each))
        for each in claims
    ]
    return report


def _default_file(request: pytest.FixtureRequest, call: int) -> Path:
    """One file for each check, so that parallel tests never write to the same one."""
    test = request.node.nodeid.partition("::")[2].replace("::", ".") + (f".{call}" if call else "")
    name = re.sub(r"[^\w.]+", "-", test)[:100]
    if name != test:
        name += hashlib.sha256(test.encode()).hexdigest()[:8]
    return request.path.parent / "counterexamples" / f"{request.path.stem}.{name}.json"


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
