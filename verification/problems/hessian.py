"""Second derivatives in real variables, judged by second differences along random directions."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from robustcheck.solvers.judging.verdicts import Claims
from robustcheck.verification.engine.calling import (
    Asked,
    Fault,
    Inputs,
    NoAnswer,
    Undecidable,
    call,
)
from robustcheck.verification.engine.case import Judgement, fails
from robustcheck.verification.evaluation.comparison import EvaluatedProblem
from robustcheck.verification.evaluation.runs import BITS, Bound, by_balls
from robustcheck.verification.evaluation.slopes import SecondDerivative
from robustcheck.verification.evaluation.value import Evaluation, evaluate_answer, evaluate_real
from robustcheck.verification.problems.blocks import Blocks
from robustcheck.verification.problems.directional import Neighbourhood, random_directions

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError
from robustcheck.base.literal import brief
from robustcheck.base.tolerances import TOLERANCE

# With many digits one step will do. Its square still leaves half of them.
_FINE_STEP = 2.0 ** -(BITS // 4)
# In so many directions all variables move together.
_JOINT = 2


@dataclass(frozen=True)
class _Curvatures:
    """The second derivative along each row of `directions`."""

    directions: AnyArray
    values: Evaluation


@dataclass(frozen=True, kw_only=True, eq=False)
class Hessian(EvaluatedProblem):
    kind = "hessian"
    blocks: Blocks = field(repr=False)

    def _directions(self, inputs: Inputs) -> AnyArray:
        """Each variable moves alone, and then all do, which shows the mixed derivatives."""
        from scipy.linalg import block_diag

        rng, arrays = np.random.default_rng(0), self.blocks.arrays(inputs)
        if any(map(np.iscomplexobj, arrays)):
            raise InputError(
                f"{self.blocks.label} is complex, but order=2 needs real variables. Differentiate "
                "f(x + t d) twice in a real t, or give the gradient as the function."
            )
        rows = [random_directions(rng, x, are_complex=False, are_hermitian=False) for x in arrays]
        if len(arrays) > 1:
            alone = [each if x.size > 1 else each[:1] for each, x in zip(rows, arrays, strict=True)]
            return np.concatenate([block_diag(*alone), np.concatenate(rows, axis=1)[:_JOINT]]).real
        if arrays[0].size > 1:
            return rows[0].real
        return np.full((1, 1), abs(arrays[0].item()) or 1.0)

    def truth(self, inputs: Inputs, engine: str) -> _Curvatures:
        directions, value = self._directions(inputs), evaluate_real(self.function, inputs)
        if value.proven:
            raise InputError(
                f"{self.name} gives a cvxpy.Problem, whose bounds are too wide for a second "
                "derivative. Check its first derivative, or its shape."
            )
        if not np.isfinite(value.value):
            raise Undecidable(f"{self.name} gives no finite number there")
        near = Neighbourhood(self.function, self.blocks, inputs, value)
        lines = [SecondDerivative(near.line(each)) for each in directions]

        @cache
        def by_differences() -> Bound:
            noise = value.bound()
            values, errors = np.transpose([line.careful(noise.error) for line in lines])
            return noise._replace(value=values, error=errors)

        def find_bound(with_balls: bool) -> Bound:
            return (self._by_balls(inputs, directions) if with_balls else None) or by_differences()

        quick = np.array([line.quick() for line in lines])
        return _Curvatures(directions, Evaluation(quick, find_bound))

    def _by_balls(self, inputs: Inputs, directions: AnyArray) -> Bound | None:
        """The differences to the left, across and to the right agree, unless there is a kink."""
        function, members, moved = self.function, self.blocks.members, self.blocks.moved

        def differences(*balls: Any) -> list[Any]:
            step, centre, found = members(balls)[0][1].like(_FINE_STEP), call(function, balls), []
            for each in directions:
                f = [call(function, moved(balls, k * step, each)) for k in (-2, -1, 1, 2)]
                f.insert(2, centre)
                found.append([(f[k] - 2 * f[k + 1] + f[k + 2]) / step / step for k in range(3)])
            return found

        def read(raw: Any) -> AnyArray:
            return np.reshape(raw, (len(directions), 3)).real

        if not (found := by_balls(differences, inputs, read)):
            return None
        error = found.error.max(axis=1) + 2 * np.ptp(found.value, axis=1)
        return found._replace(value=found.value[:, 1], error=error)

    def _answer(self, inputs: Inputs, truth: _Curvatures, formula: Asked) -> Evaluation:
        arrays, count = self.blocks.arrays(inputs), truth.directions.shape[1]
        shape = (count, count) if len(arrays) > 1 else 2 * arrays[0].shape
        try:
            answer = evaluate_answer(formula, inputs, shape)
        except NoAnswer as failure:
            known = truth.values.bound(with_balls=True)
            is_smooth = np.all(known.error <= TOLERANCE * np.abs(known.value).max())
            if failure.fault is Fault.MALFORMED or is_smooth:
                raise
            raise Undecidable(f"{failure}, where {self.name} may have a kink") from None
        return answer.image(*[lambda x: x.reshape(count, count)] * 2)

    def judge(self, inputs: Inputs, truth: _Curvatures, formula: Asked) -> Judgement:
        answer, directions = self._answer(inputs, truth, formula), truth.directions

        def forms(matrix: AnyArray, rows: AnyArray = directions) -> Any:
            return np.einsum("ki,ij,kj->k", rows, matrix, rows)

        implied = answer.image(forms, lambda error: forms(error, np.abs(directions)))
        size = np.sqrt(forms(np.abs(answer.value) ** 2, directions**2))  # before terms cancel
        found = self.compare(implied, truth.values, Claims.VALUE, size)
        if not fails(found) and not np.array_equal(answer.value, answer.value.T):
            diagonal = np.sqrt(np.abs(answer.value.diagonal()))
            transposed = answer.image(np.transpose, np.transpose)
            skew = self.compare(answer, transposed, Claims.VALUE, np.outer(diagonal, diagonal))
            if fails(skew):
                reason = f"the formula gives {answer}, which is not symmetric"
                return replace(skew, reason=reason, answer=answer.value)
        numerical = truth.values.value[found.entry]
        if directions.size == 1:
            reason = (
                f"the formula gives {brief(answer.value.item())}; the numerical second derivative "
                f"is {brief(numerical / directions.item() ** 2)}"
            )
        else:
            reason = (
                f"the formula gives H = {answer}, and so d^T H d = {found.value:.7g} along a "
                f"random direction d; the function's second derivative there is {numerical:.7g}"
            )
        return replace(found, reason=reason, answer=answer.value)
