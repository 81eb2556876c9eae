"""The hint that one small edit of a Python formula's text repairs it."""

from collections.abc import Iterator
from contextlib import suppress
from types import FunctionType

import numpy as np
from robustcheck.verification.engine.calling import Formula, Inputs, as_written, call
from robustcheck.verification.engine.hint import Hint
from robustcheck.verification.hints.budget import Counted
from robustcheck.verification.hints.edits import Edit, edits_of
from robustcheck.verification.hints.isolation import Program, reachable
from robustcheck.verification.hints.prober import Prober
from robustcheck.verification.hints.source import Site

from robustcheck.base.errors import InputError
from robustcheck.base.structure import parts

# The cost of making one edited copy, and the share of the budget after which a vain search ends.
_EDIT_COST, _LAST_SHARE = 2, 0.8


def _candidates(prober: Prober, program: Program) -> Iterator[tuple[Edit, Site, FunctionType]]:
    # An edit of a helper that the problem calls too would change the truth along with it.
    shared = reachable(list(vars(prober.problem).values()))
    for function, source in program.sources.items():
        for site in source.sites if function not in shared else ():
            edits = edits_of(site.node, source.variables, source.unused, is_index=site.is_index)
            yield from ((edit, site, function) for edit in edits)


def _digest(formula: Formula, inputs: Inputs) -> bytes | None:
    """Return what tells one answer from another, or None if there is none. −0 counts as 0."""
    with suppress(Exception), np.errstate(all="raise", under="ignore"):
        arrays = [np.asarray(x, np.complex64) + 0 for _, x in parts([""], [call(formula, inputs)])]
        numbers = np.concatenate([np.append(each.shape, each) for each in arrays])
        return bytes(np.asarray_chkfinite(numbers).data)
    return None


def edited(prober: Prober, already_right: list[Inputs]) -> Hint | None:
    """A repair is given only if the budget lasts until all its rivals have been tried.

    Args:
        already_right: Inputs on which the best repair leaves the answer as it is.
    """
    inputs, original = prober.given(prober.failing[0]), as_written(prober.trial.asked.formula)
    try:
        program = Program(original, prober.problem, inputs)
        unedited = _digest(program.copied(original), inputs)
    except (LookupError, InputError):
        return None
    # A copy answers otherwise if it needs something impure, or if the file has changed.
    if unedited != _digest(prober.formula, inputs):
        return None
    wrong, last_rank = {unedited, None}, prober.adapter.last_rank
    best, least_demerit = None, (np.inf, np.inf, np.inf)
    for edit, site, function in sorted(_candidates(prober, program), key=lambda x: x[0].rank):
        if edit.rank > last_rank or (not best and prober.budget.share_spent > _LAST_SHARE):
            break
        prober.budget.spend(_EDIT_COST)
        try:
            with site.replaced(edit.text):
                formula = Counted(program.copied(function), prober.budget)
        except SyntaxError:  # such as a starred argument that now stands alone
            continue
        if (digest := _digest(formula, inputs)) in wrong or prober.is_plainly_wrong(formula):
            if prober.adapter.calls_once:  # otherwise it may have failed on another answer
                wrong.add(digest)
            continue
        is_overdone = any(_digest(formula, x) != _digest(prober.formula, x) for x in already_right)
        # An edit that cancels the slip with a second leaves more code than one that removes it.
        demerit = is_overdone, prober.looseness(formula), site.growth(edit.text)
        if demerit < least_demerit and (count := prober.repaired_by(formula)):
            text = f"holds on all {count} ordinary inputs tried once {site.in_words(edit.text)}"
            best = Hint(edit.kind, text, program.sources[function].diff(site, edit.text))
            least_demerit = demerit
            # A less likely edit is no rival, unless other formulas can be right too.
            last_rival = max(edit.rank + (not prober.has_one_answer), prober.adapter.last_rival)
            last_rank = min(last_rank, last_rival)
    return best
