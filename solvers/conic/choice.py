"""Which solvers are tried on a cone program, and in which order."""

import numpy as np
from robustcheck.solvers.conic.interior_point.method import MAX_NEWTON_ORDER
from robustcheck.solvers.conic.interior_point.solver import newton_order
from robustcheck.solvers.engines import MAX_CLARABEL_SIZE, MAX_SCS_SIZE, Engine, conic_solvers
from robustcheck.solvers.proof.cone_program import ConeProgram

from robustcheck.base.arrays import choice
from robustcheck.base.errors import InputError

# Clarabel factorises a dense matrix with a row for each entry of a block. Its work is measured by
# the order of the one real block that would need as much memory. Up to the first order it is faster
# than our method, whose steps each cost 0.5 ms in calls, and past the second SCS is faster than it.
_QUICK_ORDER, _SLOW_ORDER = 8, 64
# It is also the faster on fewer coefficients than this.
_FEW_COEFFICIENTS = 5000
# The next three were measured on SDRs, LPs, regressions and beamforming as second-order cones.
# Our Newton system is dense, and quick to factorise up to this order.
QUICK_NEWTON_ORDER = 300
# A larger one still pays if its order is at most this many times the entries of Clarabel's block,
_ORDER_PER_ENTRY = 4
# or if it has at most this many entries for each coefficient of the program.
_ENTRIES_PER_COEFFICIENT = 12
# Up to this order a solve takes about a second, which is spent where Clarabel's is not narrow.
_LAST_RESORT_ORDER = 1500


def solvers_to_try(engine: Engine | str, program: ConeProgram) -> list[Engine]:
    """Raise InputError if none of those that were asked for can take the program."""
    engine = choice("engine", engine, Engine)
    orders = program.semidefinite.astype(float)
    order = float(np.sum(orders**4) ** 0.25)
    newton = newton_order(program)
    too_large = f"its Newton system has order {newton:,}, and the limit is {MAX_NEWTON_ORDER:,}"
    if engine is Engine.PRIMAL_DUAL:
        if newton > MAX_NEWTON_ORDER:
            raise InputError(
                f"engine '{engine}' cannot take this problem: {too_large}. Use 'auto'."
            )
        if program.zero == len(program.offsets):
            raise InputError(
                f"engine '{engine}' needs a cone, and this has only equations. Use 'auto'."
            )
        return [engine]

    requested = conic_solvers(engine, also=[Engine.PRIMAL_DUAL])
    is_able = {
        Engine.CLARABEL: order <= 2 * MAX_CLARABEL_SIZE,
        Engine.SCS: orders.max(initial=0) <= 2 * MAX_SCS_SIZE,
    }
    solvers = [each for each in requested[:: 1 if order <= _SLOW_ORDER else -1] if is_able[each]]
    advice = "Use engine='auto'."
    if engine in (Engine.AUTO, Engine.REFERENCE):
        if newton > MAX_NEWTON_ORDER:
            advice = f"Nor can the interior-point method take it: {too_large}. Use smaller inputs."
            if solvers and order > _SLOW_ORDER:  # a symmetry may still make it small enough
                solvers.insert(0, Engine.PRIMAL_DUAL)
        elif (place := _place_of_own_method(order, newton, len(program.entries))) is not None:
            solvers.insert(place, Engine.PRIMAL_DUAL)
    if not solvers:
        raise InputError(f"{_too_large(requested[-1], orders.max(), order)} {advice}")
    return solvers


def _place_of_own_method(order: float, newton: int, coefficients: int) -> int | None:
    """Return 0 where it is the fastest, 1 where it is worth a second try, and otherwise None."""
    is_quick = newton <= max(QUICK_NEWTON_ORDER, _ORDER_PER_ENTRY * order * (order + 1) / 2)
    is_dense = max(_FEW_COEFFICIENTS, newton**2 / _ENTRIES_PER_COEFFICIENT) <= coefficients
    if order > _SLOW_ORDER or (order > _QUICK_ORDER and is_quick) or is_dense:
        return 0
    return 1 if newton <= _LAST_RESORT_ORDER or is_quick else None


def _too_large(solver: Engine, largest: float, combined: float) -> str:
    """The limits are for a complex matrix, which is a real one of twice its order."""
    order, limit, cause = {
        Engine.CLARABEL: (combined, MAX_CLARABEL_SIZE, "memory grows like N⁴"),
        Engine.SCS: (largest, MAX_SCS_SIZE, "time grows like N³"),
    }[solver]
    return (
        f"The problem's matrices amount to a complex one of order {order / 2:.0f}, but {solver} is "
        f"limited to {limit}: its {cause}."
    )
