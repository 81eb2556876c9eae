"""Which problem each seed stands for. Any `len(KINDS)` seeds in a row visit every kind once."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.solvers.differential import convex, degenerate, geometric, quadratic
from tests.solvers.differential.atoms import ATOMS
from tests.solvers.differential.linear_atoms import LINEAR_ATOMS, WRAPS
from tests.solvers.differential.planting import ATTRIBUTES, Redraw

MOST_DRAWS = 100


@dataclass(frozen=True)
class Kind:
    family: str
    name: str
    draw: Callable


def _each_of(family, draw, names):
    return [Kind(family, str(name), partial(_draw_named, draw, name)) for name in names]


def _draw_named(draw, name, rng):
    return draw(rng, name)


def _functions(family, *draws):
    return [Kind(family, draw.__name__.replace("_", " "), draw) for draw in draws]


# A kind is listed several times where only some of its draws round in the way that matters.
KINDS = [
    *_each_of("atom in objective", convex.atom_in_objective, ATOMS),
    *_each_of("atom in constraint", convex.atom_in_constraint, ATOMS),
    *_each_of("composition", convex.composition, ["exp", "logistic", "pos"]),
    *_each_of("perspective", convex.perspective, ["sum_squares", "exp", "log", "two-norm"]),
    *_each_of("norm at its kink", convex.norm_at_its_kink, [1, 2, np.inf]),
    *_each_of("edge of a domain", convex.edge_of_a_domain, convex.ON_NONNEGATIVE),
    *_each_of("implied symmetry", convex.implied_symmetry, ["lambda_max", "lambda_min", "tr_inv"]),
    *_functions("nested in a loop", convex.nested_in_a_loop),
    *_each_of("linear atom", convex.linear_atom, [*LINEAR_ATOMS, *WRAPS]),
    *_each_of("attribute", convex.attribute, ATTRIBUTES),
    *_each_of("cone", convex.cone, convex.CONES),
    *_functions("rounded symmetry", *8 * [degenerate.least_eigenvalue_on_unit_trace]),
    *_functions(
        "singular LMI",
        *2 * [degenerate.connectivity_of_a_ring, degenerate.congruence_with_a_tall_matrix],
    ),
    *_functions("face of the PSD cone", *2 * [degenerate.null_vector, degenerate.zero_trace]),
    *_functions(
        "matrix equation",
        degenerate.congruence_equation,
        degenerate.lyapunov_equation,
        degenerate.least_trace_with_a_congruence,
    ),
    *_functions(
        "rounded imaginary part",
        degenerate.real_trace,
        degenerate.real_form,
        degenerate.real_diagonal,
    ),
    *_functions(
        "redundant equations",
        degenerate.equations_of_low_rank,
        degenerate.repeated_equations,
        degenerate.transport,
    ),
    *_functions(
        "dynamics", degenerate.growing_state, degenerate.growing_system, degenerate.decaying_system
    ),
    *_each_of("geometric objective", geometric.atom_in_objective, geometric.LOG_LOG_ATOMS),
    *_each_of("geometric constraint", geometric.atom_in_constraint, geometric.LOG_LOG_ATOMS),
    *_functions("geometric equation", geometric.monomial_equation, geometric.max_min_sinr),
    *_each_of("nonconvex quadratic", quadratic.nonconvex, quadratic.PROBLEMS),
]
FAMILIES = list(dict.fromkeys(kind.family for kind in KINDS))


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def case_of(seed):
    rng = np.random.default_rng(seed)
    for _ in range(MOST_DRAWS):
        # CVXPY warns of deprecated atoms and of exponents that it would round.
        with warnings.catch_warnings(action="ignore"):
            try:
                return kind_of(seed).draw(rng)
            except Redraw:
                continue
    raise RuntimeError(f"Seed {seed} gave no usable {kind_of(seed).name} in {MOST_DRAWS} draws.")
