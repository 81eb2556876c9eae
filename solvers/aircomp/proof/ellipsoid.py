"""The dual of problem (7) when errors lie in an ellipsoid, where the reach ε‖Sv‖ depends on v.

The least ‖Sv‖ over unit-modulus v is bounded through the dual of its semidefinite relaxation (Luo,
Ma, So, Ye and Zhang, IEEE Signal Process. Mag. 27(3), 2010).
"""

from typing import Any

import numpy as np
from robustcheck.solvers.aircomp.proof.options import direct_reach
from robustcheck.solvers.proof.disc import Disc
from robustcheck.solvers.proof.psd import ProofError, require_psd
from robustcheck.solvers.proof.statement import Dual, norm_excess

from robustcheck.model import Scenario


def ellipsoid_excess(scenario: Scenario, ratios: Any, dual: Dual, margin: float) -> Disc:
    """Return a q for each sensor with θ|gain| − b ≤ q for all v: what θa − b is for a ball.

    If S^H S ⪰ T^H T + Diag(y), then ‖Sv‖² ≥ ‖Tv‖² + Σy. So for any ‖(u, u₀)‖ ≤ 1, ‖Sv‖ is at least
    |uTv| + |u₀|√Σy if Σy ≥ 0, and at least |uTv| − √(−Σy) otherwise.
    """
    if scenario.ellipsoid is None:
        raise ProofError("the scenario has no ellipsoid")
    size, radius = scenario.elements, scenario.error_radius
    factors = dual["factors"]
    diagonals = dual["diagonals"]
    u = dual["errors"]
    if not np.all(norm_excess(u, Disc(1.0), 0).high <= 0):
        raise ProofError("the dual's errors lie outside the unit ball")
    for shape, factor, diagonal in zip(scenario.ellipsoid, factors, diagonals, strict=True):
        require_psd(Disc(shape).H @ shape - Disc(factor).H @ factor - np.diag(diagonal), margin)

    total = Disc(diagonals).sum().low
    surplus, deficit = Disc(np.maximum(total, 0)), Disc(np.maximum(-total, 0))
    constant = abs(Disc(u[:, -1])) * surplus.sqrt() - deficit.sqrt()
    shift = (Disc(u[:, None, :-1]) * factors.transpose(0, 2, 1)).sum() * radius[:, None]
    reflected = abs(Disc(ratios[..., None]) * scenario.channels - shift).sum()
    direct = abs(Disc(scenario.paths[:, size:].sum(axis=1))) * ratios
    excess: Disc = reflected + direct - constant * radius - direct_reach(scenario)
    return excess
