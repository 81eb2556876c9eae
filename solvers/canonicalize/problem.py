"""The conic form of a CVXPY problem, as a convex or a geometric one."""

from contextlib import suppress
from typing import Any

from robustcheck.solvers.canonicalize.canonical import Canonical
from robustcheck.solvers.canonicalize.convex import canonicalize_convex
from robustcheck.solvers.canonicalize.geometric import canonicalize_geometric
from robustcheck.solvers.canonicalize.log_space import NotGeometric
from robustcheck.solvers.canonicalize.quotients import canonicalize_with_quotients, has_quotients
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
    except InputError as error:
        refusal = error
    variables = variables_of(*expressions_of(problem))
    if variables and all(each.attributes["pos"] for each in variables):
        try:
            return canonicalize_geometric(problem)
        except NotGeometric as error:
            refusal = type(refusal)(f"{refusal} {error}")
    if has_quotients(problem):
        with suppress(InputError):
            return canonicalize_with_quotients(problem)
    raise refusal
