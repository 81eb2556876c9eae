"""Hints from the kinds of input on which a formula holds."""

from robustcheck.solvers.judging.verdicts import Verdict
from robustcheck.verification.engine.calling import Fault
from robustcheck.verification.engine.case import Case
from robustcheck.verification.engine.hint import Hint, HintKind
from robustcheck.verification.hints.prober import FEWEST_FAILURES, Prober, all_hold, inputs_of
from robustcheck.verification.hints.variations import tied

# "Only at N = 1" must mean that most larger cases fail.
_MOST = 0.6


def numerical(prober: Prober) -> Hint | None:
    """Called when the formula holds on every ordinary case."""
    count, near = len(prober.refutations), prober.near_refutations
    if not all_hold(near, fewest=(count + 1) // 2):
        return None
    rescaled = prober.vary(map(inputs_of, prober.refutations), prober.variations.of_order_one)
    cured = sum(case.verdict is Verdict.HOLDS for case in rescaled)
    ordinary = f"holds on all {len(prober.pool)} ordinary inputs tried"
    if cured > count / 2:
        return Hint(
            HintKind.SCALE,
            f"{ordinary}, and on {cured} of {count} failing ones once rescaled to order 1. Look "
            "for an absolute threshold or a guard term, or a slip in a term that fades there",
        )
    if cured:
        return None
    return Hint(
        HintKind.CORNER,
        f"{ordinary}, including the failing ones moved by a few per cent. It fails only in a "
        "corner: look for 0/0, cancellation or a special case where something is 0 or tied",
    )


def restricted(prober: Prober) -> Hint | None:
    for kind, variation, finding in prober.adapter.restrictions():
        if len(prober.failing) >= FEWEST_FAILURES and (count := prober.cured_by(variation)):
            return Hint(kind, f"holds on all {count} inputs tried {finding}")
    return None


def conjugate(prober: Prober) -> Hint | None:
    if len(prober.failing) < FEWEST_FAILURES or not (
        count := prober.cured_by(prober.variations.made_real)
    ):
        return None
    return Hint(
        HintKind.CONJUGATE,
        f"holds on all {count} real inputs tried, but not on complex ones: look for a missing or "
        "extra conjugate, a transpose in place of ^H, or a square in place of |·|²",
    )


def _fails_mostly_above_one(prober: Prober, dimension: str | None) -> bool:
    def is_above_one(case: Case) -> bool:
        sizes = prober.variations.sizes(inputs_of(case))
        return (sizes.get(dimension, 1) if dimension else max(sizes.values(), default=1)) > 1

    failing, tried = sum(map(is_above_one, prober.failing)), sum(map(is_above_one, prober.pool))
    return failing == len(prober.failing) >= max(FEWEST_FAILURES, _MOST * tried)


def collapsed(prober: Prober) -> Hint | None:
    """If it also holds on longer arrays with tied entries, the length is not the cause."""
    for kind, dimension, variation, finding in prober.variations.collapses():
        if not (
            _fails_mostly_above_one(prober, dimension) and (count := prober.cured_by(variation))
        ):
            continue
        if dimension is None and (
            prober.is_lenient or prober.adapter.admits_many or not prober.could_fail(variation)
        ):
            continue
        if (
            dimension is None
            and prober.variations.can_reorder(prober.typical)
            and (ties := prober.cured_by(tied))
        ):
            return Hint(
                HintKind.INDEX,
                f"holds on all {ties} inputs tried whose entries or eigenvalues are all equal: "
                "look at how unequal ones are picked, ordered or combined, as in an index, a "
                "transpose or a mean",
            )
        return Hint(kind, f"holds on all {count} inputs tried with {finding}")
    return None


def opposite(prober: Prober) -> Hint | None:
    if len(prober.failing) < len(prober.pool) / 2:  # a flipped sign is wrong almost everywhere
        return None
    matches, maximizes = 0, True
    for case in prober.failing:
        if case.fault is Fault.WRONG and (found := prober.adapter.far_end(case)):
            far, centre, maximizes = found
            # Unless the two differ, a formula that ignores the error would match too.
            matches += abs(case.value - far) < 1e-6 * abs(centre - far)
    if matches < max(FEWEST_FAILURES, len(prober.failing) / 5):
        return None
    found_end, wanted = ("minimum", "maximum") if maximizes else ("maximum", "minimum")
    return Hint(
        HintKind.OPPOSITE,
        f"gives the {found_end} in place of the {wanted} on {matches} of {len(prober.failing)} "
        "failing inputs: look for a flipped sign, or the other root",
    )
