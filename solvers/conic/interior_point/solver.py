"""The interior-point method on a scaled cone program."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from robustcheck.solvers.conic.backends import Answer
from robustcheck.solvers.conic.interior_point.forms import Form, smaller_form
from robustcheck.solvers.conic.interior_point.hermitian import (
    Folding,
    folded,
    real_forms,
    with_level_blocks,
)
from robustcheck.solvers.conic.interior_point.method import MAX_NEWTON_ORDER
from robustcheck.solvers.conic.interior_point.progress import Accuracy, candidates
from robustcheck.solvers.presolve.scaling import Scaled, SolverData, Variant
from robustcheck.solvers.proof.cone_program import ConeProgram


def newton_order(program: ConeProgram) -> int:
    """Return the order of the Newton system in the smaller form, without building either."""
    variables, is_alone = len(program.costs), program.matrix.counts[program.rows] == 1
    eliminated = np.count_nonzero(np.bincount(program.columns[is_alone]))
    repeated = sum(order * (order + 2) // 4 for _, order in real_forms(program))
    standard = len(program.offsets) - repeated + variables - 2 * eliminated
    return int(min(variables + program.zero, standard or np.inf))


def folded_form(data: SolverData) -> tuple[Folding, Form]:
    """Fold the complex blocks, and choose the smaller form of what is left."""
    matrix, b, c, cones = data
    folding, product = folded(cones, b - matrix @ np.random.default_rng(0).normal(size=len(c)))
    rows = matrix.tocsr()[folding.first]
    rows.eliminate_zeros()
    rows.data *= -1
    return folding, smaller_form(rows, b[folding.first], c, product)


def answers(
    scaled: Scaled, variant: Variant, *, goal: float, has_room: bool, deadline: float
) -> Iterator[Answer]:
    """Yield solutions in the program's own terms, the most promising first, or one ray.

    See `Accuracy` for the options.
    """
    program, unit = scaled.program, scaled.units.objective
    scaled = replace(scaled, units=with_level_blocks(program, scaled.units))
    data = scaled.solver_data(variant)
    if data.cones.zero == data.cones.size:
        return
    folding, form = folded_form(data)
    if form.order * form.equation_count > MAX_NEWTON_ORDER**2:  # they would be made dense
        return

    constant = (program.constant + float(program.costs @ scaled.origin)) / unit
    accuracy = Accuracy(goal, 1 / unit if program.logarithmic else None, has_room, deadline)
    for point, side, is_repeated in candidates(form.problem(constant), accuracy):
        x, z = form.restored(point, is_ray=bool(side))
        ray = side and ("x" if (side == "primal") != form.is_dualised else "z")
        x, z = scaled.restored(x, folding.shared_out(z, len(data.b)), variant, is_ray=bool(ray))
        yield Answer(x, z, ray, is_repeated)
