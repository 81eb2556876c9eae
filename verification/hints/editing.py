"""The hint that one small edit of a Python formula's text makes it hold on every ordinary case."""

import ast
import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import Formula, call
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.engine.judging import fitted_to
from robustcheck.verification.hints.edits import NUMPY, Edit, edits_of
from robustcheck.verification.hints.prober import Prober, inputs_of
from robustcheck.verification.hints.source import Site, Source, source_of

from robustcheck.base.records import Record

# Counts, so that a hint does not depend on the clock. The second is for edits that are judged.
_MOST_EDITS, _MOST_JUDGED = 4000, 1200
_LONGEST_QUOTE = 70
# Where many formulas hold, only the plainest edits are taken for repairs.
_RANK_IF_WEAK = 1
# An iteration may also have mixed up two indices, or lost a power, a clip or an unused variable.
_ALSO_FOR_UPDATES = {
    (2, HintKind.INDEX),
    (3, HintKind.FACTOR),
    (3, HintKind.TERM),
    (4, HintKind.THRESHOLD),
}
# Different surrogates and updates can all be sound. More repairs than this point nowhere.
_MOST_REPAIRS = 3


def _sources(formula: Any) -> dict[str | None, Source]:
    """The formula, and by name the helpers that it calls in its own file."""
    if not (main := source_of(formula)):
        return {}
    used = inspect.getclosurevars(formula)
    called = {each.id for each in ast.walk(main.tree) if isinstance(each, ast.Name)}
    helpers = {
        name: source
        for name, each in {**formula.__globals__, **used.nonlocals}.items()
        if name in called
        and each is not formula
        and getattr(getattr(each, "__code__", None), "co_filename", "")
        == formula.__code__.co_filename
        and (source := source_of(each))
    }
    return {None: main, **helpers}


def _candidates(sources: dict[str | None, Source]) -> list[tuple[str | None, Site, Edit]]:
    def of(name: str | None, source: Source) -> Iterator[tuple[str | None, Site, Edit]]:
        names, unused = source.names, source.unused
        for site in source.sites():
            # An expression of no variable and no number is a module or a constant, like np.pi.
            if any(
                isinstance(each, ast.Constant) or getattr(each, "id", "") in names
                for each in ast.walk(site.node)
            ):
                yield from (
                    (name, site, each)
                    for each in edits_of(site.node, names, unused, is_index=site.is_index)
                )

    found = [each for item in sources.items() for each in of(*item)]
    return sorted(found, key=lambda each: (each[2].rank, each[0] is not None))[:_MOST_EDITS]


def _digest(formula: Formula, case: Case) -> bytes | None:
    """Return what tells one answer from another, or None where there is none."""

    def flat(answer: Any) -> Any:
        parts = answer.arguments().values() if isinstance(answer, Record) else answer
        is_nested = isinstance(answer, Record | tuple)
        return (
            np.concatenate(list(map(flat, parts)))
            if is_nested
            else np.append(np.shape(answer), np.asarray(answer, complex))
        )

    try:
        numbers = flat(call(formula, inputs_of(case)))
    except (Exception, SystemExit):
        return None
    return bytes(numbers.astype(np.complex64).tobytes()) if np.isfinite(numbers).all() else None


def edited(prober: Prober) -> Hint | None:
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        return _search(prober)


def _search(prober: Prober) -> Hint | None:
    if not (sources := _sources(prober.trial.original)):
        return None

    def built(name: str | None) -> Formula:
        scope: dict[str, Callable[..., Any]] = {name: sources[name].compiled({})} if name else {}
        return fitted_to("formula", sources[None].compiled(scope), prober.problem)

    first = max(prober.failing, key=lambda case: (case.size, case.gap))
    seen, judged = {_digest(prober.trial.formula, first)}, 0
    if any(_digest(built(name), first) not in seen for name in sources):  # the file has changed
        return None
    seen.add(None)
    repairs: list[tuple[Edit, int, str]] = []
    for name, site, edit in _candidates(sources):
        if not _could_tell(prober, edit):
            continue
        if judged > _MOST_JUDGED * prober.problem.effort:
            break
        if repairs and edit.rank > repairs[0][0].rank + 1:  # a far less likely one is no rival
            break
        site.put(edit.new)
        try:
            formula = built(name)
        except (SyntaxError, ValueError, TypeError):
            continue
        finally:
            site.put(site.node)
        if (digest := _digest(formula, first)) in seen:
            continue
        judged += 1
        if prober.rejudged(first, formula) is not Verdict.HOLDS:
            seen.add(digest)
        elif (count := prober.mends(partial(_same, formula))) and prober.is_repair(formula):
            repairs.append((edit, count, _described(sources[name], site, edit.new)))
            seen.add(digest)
            if not prober.has_room or len(repairs) > _MOST_REPAIRS:
                break
    return _hint(repairs) if 0 < len(repairs) <= _MOST_REPAIRS else None


def _could_tell(prober: Prober, edit: Edit) -> bool:
    if prober.adapter.admits_many:
        return edit.rank <= _RANK_IF_WEAK or (edit.rank, edit.kind) in _ALSO_FOR_UPDATES
    return edit.rank <= _RANK_IF_WEAK or not prober.is_lenient


def _hint(repairs: list[tuple[Edit, int, str]]) -> Hint:
    edits, counts, changes = zip(*repairs, strict=True)
    text = f"holds on all {min(counts)} ordinary inputs tried once {', or once '.join(changes)}"
    caution = ". These are different formulas, so take the one that your derivation gives"
    return Hint(edits[0].kind, text + caution * (len(repairs) > 1))


def _same(formula: Formula, _: Case) -> Formula:
    return formula


def _described(source: Source, site: Site, new: ast.expr) -> str:
    shown = source.context(site.node)
    before = _quoted(shown)
    site.put(new)
    after = _quoted(new if shown is site.node else shown)
    site.put(site.node)
    return f"{before} on line {site.node.lineno} is {after}"


def _quoted(node: ast.expr) -> str:
    text, half = ast.unparse(node).replace(NUMPY, "np"), _LONGEST_QUOTE // 2
    return f"`{text if len(text) <= _LONGEST_QUOTE else f'{text[:half]} … {text[-half:]}'}`"
