"""Hints from the kinds of input on which a formula holds."""

from dataclasses import replace

import numpy as np

from robustcheck.solvers.engines import Engine
from robustcheck.solvers.posed import enclose_posed
from robustcheck.solvers.proof.disc import disc
from robustcheck.solvers.proof.posed import Posed, PosedBall
from robustcheck.solvers.proof.worst_error import WorstMse
from robustcheck.verification.case import Case, Fault, Verdict
from robustcheck.verification.diagnosis import variations
from robustcheck.verification.diagnosis.prober import Prober, all_hold, inputs_of
from robustcheck.verification.hint import Hint, HintKind

# A few failures can vanish under a variation by luck.
_FEWEST_FAILURES = 5
# "Only at N = 1" must mean that most larger cases fail.
_MOST = 0.6


def numerical(prober: Prober) -> Hint | None:
    """Called when the formula holds on every ordinary case."""
    count, near = len(prober.refutations), prober.near_refutations
    if not all_hold(near, fewest=(count + 1) // 2):
        return None
    rescaled = prober.vary(map(inputs_of, prober.refutations), variations.of_order_one)
    cured = sum(case.verdict is Verdict.HOLDS for case in rescaled)
    ordinary = f"holds on all {len(prober.pool)} ordinary inputs tried"
    if cured > count / 2:
        return Hint(
            HintKind.SCALE,
            f"{ordinary}, and on {cured} of {count} failing ones once rescaled to order 1. The "
            "fault is numerical, not algebraic: look for an absolute threshold or a guard term",
        )
    if cured:
        return None
    return Hint(
        HintKind.CORNER,
        f"{ordinary}, including the failing ones moved by a few per cent. It fails only in a "
        "corner: look for 0/0, cancellation or a special case where something is 0 or tied",
    )


def conjugate(prober: Prober) -> Hint | None:
    if len(prober.failing) < _FEWEST_FAILURES or not (
        count := prober.cured_by(variations.made_real)
    ):
        return None
    return Hint(
        HintKind.CONJUGATE,
        f"holds on all {count} real inputs tried, but not on complex ones: look for a missing or "
        "extra conjugate, a transpose in place of ^H, or a square in place of |·|²",
    )


def _fails_mostly_above_one(prober: Prober, dimension: str | None) -> bool:
    def is_above_one(case: Case) -> bool:
        sizes = variations.sizes(prober.problem.arguments, inputs_of(case))
        return (sizes.get(dimension, 1) if dimension else max(sizes.values(), default=1)) > 1

    failing, tried = sum(map(is_above_one, prober.failing)), sum(map(is_above_one, prober.pool))
    return failing == len(prober.failing) >= max(_FEWEST_FAILURES, _MOST * tried)


def one_element(prober: Prober) -> Hint | None:
    has_scenario = variations.scenario_of(inputs_of(prober.pool[0])) is not None
    if not _fails_mostly_above_one(prober, "N" if has_scenario else None):
        return None
    if not (count := prober.cured_by(variations.with_one_element)):
        return None
    return Hint(
        HintKind.ONE_ELEMENT,
        f"holds on all {count} inputs tried with {'N = 1' if has_scenario else 'every length 1'}, "
        "but not on most larger ones: look for the wrong norm, sum or power of the length",
    )


def one_sensor(prober: Prober) -> Hint | None:
    if not _fails_mostly_above_one(prober, "K"):
        return None
    if not (count := prober.cured_by(variations.with_one_sensor)):
        return None
    return Hint(
        HintKind.ONE_SENSOR,
        f"holds on all {count} inputs tried with K = 1, but not on most with more sensors: look "
        "at how the sensors' terms, radii or powers are combined",
    )


def _far_end(case: Case) -> tuple[float, float, bool] | None:
    """Return the optimum in the other direction, the central value, and if we maximise."""
    statement = case.enclosure.statement
    if isinstance(statement, Posed):
        other = enclose_posed(replace(statement, sign=-statement.sign), Engine.AUTO)
        return other.upper, statement.constant, statement.maximizes
    if not isinstance(statement, WorstMse):
        return None
    nominal = float(statement.objective(np.zeros_like(statement.scenario.channels)).mid)
    least = nominal
    for ball in map(statement.ball, range(statement.scenario.sensors)):
        matrix, vector = disc(ball.matrix).mid, disc(ball.vector).mid
        posed = PosedBall(matrix=matrix, vector=vector, radius=ball.radius, constant=0.0, sign=-1.0)
        least += enclose_posed(posed, Engine.AUTO).upper
    return least, nominal, True


def opposite(prober: Prober) -> Hint | None:
    if len(prober.failing) < len(prober.pool) / 2:  # a flipped sign is wrong almost everywhere
        return None
    matches, maximizes = 0, True
    for case in prober.failing:
        if case.fault is Fault.WRONG and (found := _far_end(case)):
            far, centre, maximizes = found
            # Unless the two differ, a formula that ignores the error would match too.
            matches += abs(case.value - far) < 1e-6 * abs(centre - far)
    if matches < max(_FEWEST_FAILURES, len(prober.failing) / 5):
        return None
    found_end, wanted = ("minimum", "maximum") if maximizes else ("maximum", "minimum")
    return Hint(
        HintKind.OPPOSITE,
        f"on {matches} of {len(prober.failing)} failing inputs it gives the {found_end} in place "
        f"of the {wanted}: look for a flipped sign, or the other root",
    )
