"""The formulas of arXiv:2206.06936 AS PRINTED. Several are wrong: do not design with them.

They are here to be audited. Where the text reads 0/0 they return NaN.
"""

from robustcheck.printed.algorithm import Loop, Reading, Start, algorithm_1, all_readings
from robustcheck.printed.formulas import (
    Root,
    Substitution,
    equation_10,
    equation_11,
    equation_16,
    equation_17,
    equation_18,
    multipliers,
    theorem_2,
)

__all__ = [
    "Loop",
    "Reading",
    "Root",
    "Start",
    "Substitution",
    "algorithm_1",
    "all_readings",
    "equation_10",
    "equation_11",
    "equation_16",
    "equation_17",
    "equation_18",
    "multipliers",
    "theorem_2",
]
