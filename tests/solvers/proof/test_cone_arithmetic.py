"""The proofs of cone programs against exact arithmetic, at the edges of cones and of doubles."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from robustcheck.solvers.proof.cones import Cones
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.equations import Equations
from robustcheck.solvers.proof.psd import ProofError
from robustcheck.solvers.proof.sparse import Sparse

exact = np.vectorize(Fraction, otypes=[object])
NONE = {
    **dict.fromkeys(["zero", "nonnegative", "exponential"], 0),
    **dict.fromkeys(["second_order", "rotated", "semidefinite", "power"], np.zeros(0, int)),
}
SCALES = [1, 1e-100, 1e-160, 1e-320, 1e154, 1e307]
# For a cone or its dual: the first entry that puts (·, y, z) on the boundary, and a test.
CONES = {
    ("second_order", False): (np.hypot, lambda x, y, z: x >= 0 and x * x >= y * y + z * z),
    ("rotated", False): (lambda y, z: z / y * z, lambda x, y, z: x >= 0 and x * y >= z * z),
    ("rotated", True): (lambda y, z: z / y * z / 4, lambda x, y, z: x >= 0 and 4 * x * y >= z * z),
    ("semidefinite", False): (lambda y, z: y / z * y, lambda x, y, z: x >= 0 and x * z >= y * y),
    ("semidefinite", True): (
        lambda y, z: y / z * y / 4,
        lambda x, y, z: x >= 0 and 4 * x * z >= y * y,
    ),
    ("exponential", False): (
        lambda y, z: y * np.log(z / y),
        lambda x, y, z: y * (x / y).exp() <= z,
    ),
    ("power", False): (lambda y, z: (z / y) ** 4 * y, lambda x, y, z: x * y**3 >= z**4),
    ("power", True): (
        lambda y, z: (z / y) ** 4 * y * 27 / 256,
        lambda x, y, z: 256 * x * y**3 >= 27 * z**4,
    ),
}


@pytest.mark.parametrize(("kind", "dual"), CONES)
@np.errstate(all="ignore")
def test_a_point_beside_the_boundary_is_accepted_only_if_it_is_inside(kind, dual):
    sizes = {"exponential": 1, "power": np.array([0.25]), "semidefinite": np.array([2])}
    cones, rng, accepted = (
        Cones(**NONE | {kind: sizes.get(kind, np.array([3]))}),
        np.random.default_rng(0),
        0,
    )
    boundary, is_inside = CONES[kind, dual]
    for scale in SCALES * 100:
        y, z = scale * rng.uniform(0.5, 2, 2)
        point = np.array(
            [boundary(y, z) * (1 + rng.normal() * 10.0 ** -rng.integers(11, 18)), y, z]
        )
        try:
            cones.require(Disc(point, np.zeros(3)), 1.0, dual=dual)
        except ProofError:
            continue
        accepted += 1
        with ctx.workprec(400):
            assert is_inside(*map(arb, point.tolist()))
    assert accepted > 10


def sparse(matrix):
    return Sparse(*matrix.nonzero(), matrix[matrix != 0], matrix.shape)


@pytest.mark.parametrize("scale", SCALES)
@np.errstate(all="ignore")
def test_a_sum_or_a_product_holds_the_exact_one_or_bounds_nothing(scale):
    rng = np.random.default_rng(0)
    for _ in range(50):
        matrix = rng.normal(size=(3, 40)) * scale * rng.choice([0, 1, 5, 1e-17], (3, 40))
        x, offset = rng.normal(size=40), rng.normal(size=3) * scale
        if not np.isfinite(matrix).all():
            continue
        for box, truth in (
            (
                sparse(matrix).affine(Disc(x), Disc(offset)),
                exact(matrix) @ exact(x) + exact(offset),
            ),
            (Disc(matrix).sum(), exact(matrix).sum(axis=1)),
            (Disc(matrix) @ x, exact(matrix) @ exact(x)),
            (Disc(matrix[0]) * matrix[1], exact(matrix[0]) * exact(matrix[1])),
        ):
            for low, high, value in zip(box.low.tolist(), box.high.tolist(), truth, strict=True):
                assert not low > value
                assert not high < value


@pytest.mark.parametrize("size", [3, 8, 200])
@pytest.mark.parametrize("is_repeated", [False, True])
def test_the_box_of_square_equations_holds_their_exact_solution(size, is_repeated):
    """The matrices are triangular, so that the solution can be had in fractions."""
    rng = np.random.default_rng(size)
    matrix = np.diag(rng.uniform(1, 2, size))
    matrix[1:, :3] += np.tril(rng.normal(size=(size - 1, 3)))
    units = 10 ** rng.uniform(-12, 12, size)
    matrix, offset = matrix / units, rng.normal(size=size)
    solution = []
    for row, constant in zip(exact(matrix), exact(offset), strict=True):
        solution.append(-(constant + sum(row[: len(solution)] * solution)) / row[len(solution)])
    start = np.array(solution, float) * (1 + 1e-9 * rng.normal(size=size))
    if is_repeated:
        matrix, offset = np.vstack([matrix, 2 * matrix[0]]), np.append(offset, 2 * offset[0])
    box = Equations(sparse(matrix), offset, units).solution_near(start)
    assert all(exact(box.low) <= solution)
    assert all(exact(box.high) >= solution)
    assert all(box.rad < 1e-12 * units * size)
    if is_repeated:
        offset[-1] = np.nextafter(offset[-1], 9)
        with pytest.raises(ProofError, match="contradict"):
            Equations(sparse(matrix), offset, units).solution_near(start)
