"""The conic form of a CVXPY problem, as a convex problem or, failing that, as a geometric one."""

from typing import Any

from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.convex import canonicalize_convex
from robustcheck.solvers.canonicalize.geometric import canonicalize_geometric
from robustcheck.solvers.canonicalize.log_space import NotGeometric
from robustcheck.solvers.canonicalize.trees import (
    expressions_of,
    refusing_deep_trees,
    require_problem,
    variables_of,
)

from robustcheck.base.errors import InputError


@refusing_deep_trees
def canonicalize(problem: Any) -> Canonical:
    """Raise NotConvex if the problem breaks the rules, and InputError for any other fault."""
    require_problem(problem)
    try:
        return canonicalize_convex(problem)
    except InputError as refusal:
        variables = variables_of(*expressions_of(problem))
        if not (variables and all(each.attributes["pos"] for each in variables)):
            raise
        try:
            return canonicalize_geometric(problem)
        except NotGeometric as error:
            raise type(refusal)(f"{refusal} {error}") from None
