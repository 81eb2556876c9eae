"""The table of rules, by the name of the atom's class in CVXPY.

A rule takes the builder, the atom and its arguments. It returns t with t ≥ the atom if that is
convex, and t ≤ it if it is concave.
"""

from collections.abc import Callable

from robustcheck.solvers.canonicalize.affine import Affine

Rule = Callable[..., Affine]
GRAPHS: dict[str, Rule] = {}
# The atoms whose arguments may be complex.
TAKES_COMPLEX: set[str] = set()


def graph(*names: str, complex_too: bool = False) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        GRAPHS.update(dict.fromkeys(names, rule))
        if complex_too:
            TAKES_COMPLEX.update(names)
        return rule

    return register
