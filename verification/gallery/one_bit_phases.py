"""The signs x that maximise |Σ h_n x_n| are among the N choices sign Re(e^(−jθ) h) that θ gives.

Valid where there is no direct link; with one, take it as one more element.

At the optimum each term leans toward the sum, whose phase is θ. As θ turns by π, each sign changes
once, so one θ between each two changes is enough.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.verification import problems, strategies


def formula(h: Any) -> Any:
    changes = np.sort((np.angle(h) + np.pi / 2) % np.pi)
    between = (changes + np.append(changes[1:], changes[0] + np.pi)) / 2
    choices = np.where(np.real(np.outer(np.exp(-1j * between), h)) >= 0, 1, -1)
    return choices[np.argmax(abs(choices @ h))]


def largest_gain(h: Any) -> Any:
    x = cp.Variable(len(h))
    return cp.Problem(cp.Maximize(cp.square(cp.abs(h @ x))), [cp.square(x) == 1])


inputs = {"h": strategies.complex_vectors(strategies.dimensions("N"))}
problem = problems.quadratic(inputs, largest_gain, claims="point")
