"""For Y = αB(ξ)X + N and the log-likelihood ℓ, E[∂_iℓ ∂_jℓ] = (2L|α|²/σ²) Re tr(∂_iB R ∂_jB^H).

Valid where ξ is real, XX^H = LR, and N has independent CN(0, σ²) entries.

This is the formula of Slepian and Bangs. The inputs Bi and Bj are the two derivatives of B.
"""

from typing import Any

import numpy as np
from robustcheck.verification import problems, strategies


def formula(Bi: Any, Bj: Any, X: Any, alpha: Any, noise: Any) -> Any:
    return 2 * abs(alpha) ** 2 / noise * np.trace(Bi @ X @ X.conj().T @ Bj.conj().T).real


def scores(rng: Any, count: int, Bi: Any, Bj: Any, X: Any, alpha: Any, noise: Any) -> Any:
    N = rng.normal(scale=np.sqrt(noise / 2), size=(count, 2 * len(Bi) * X.shape[1])).view(complex)
    first, second = (2 / noise * (N.conj() @ (alpha * B @ X).ravel()).real for B in (Bi, Bj))
    return first * second


m, n = strategies.dimensions("m", most=2), strategies.dimensions("n", most=3)
slopes, pilots = (
    strategies.full_rank_matrices(m, n),
    strategies.full_rank_matrices(n, strategies.dimensions("L", most=3)),
)
inputs = {
    "Bi": slopes,
    "Bj": slopes,
    "X": pilots,
    "alpha": strategies.complex_numbers(nonzero=True),
    "noise": strategies.positive_numbers(),
}
problem = problems.expectation(inputs, scores)
