"""The limit of a few terms f(x), by Richardson extrapolation in 1/x or in 1/log x.

A polynomial through the last terms is evaluated at 0 (Sidi, Practical Extrapolation Methods, 2003,
chapter 1). Its error comes from how that value drifts as the terms are moved back. The drift is
assumed to die out as slowly as 1/log log x, so that slow convergence is not taken for none.
"""

from typing import Any, NamedTuple

import numpy as np

from robustcheck.base.arrays import AnyArray, RealArray

# The extrapolation is repeated on this many windows, since two may agree by chance.
WINDOWS = 3
_SAFETY = 3.0
# A sequence has settled if its limit is known to this share. A limit of 0 has no size of its own,
# so it must be known to the second share of the terms. An entry that is 0 up to rounding is known
# to the third share of the largest entry.
_SETTLED, _SETTLED_AT_ZERO, _RESIDUE = 1e-3, 1e-6, 1e-10


class Terms(NamedTuple):
    """Values along the first axis, at rising `logs` = log x, and their errors.

    Attributes:
        in_logarithm: Whether they are to be extrapolated in 1/log x, and not in 1/x.
    """

    logs: RealArray
    values: AnyArray
    errors: RealArray
    in_logarithm: bool = True


class Estimate(NamedTuple):
    """An infinite entry is one that grows beyond all bounds."""

    value: AnyArray
    error: RealArray

    @property
    def width(self) -> float:
        """The largest error, relative to the largest entry. It is 0 for a limit of 0."""
        largest = np.max(np.abs(self.value), where=np.isfinite(self.value), initial=0)
        return float(self.error.max() / largest) if largest else 0.0


def _weights(nodes: RealArray) -> RealArray:
    """Return the values at 0 of the Lagrange polynomials."""
    is_own = np.eye(len(nodes), dtype=bool)
    return np.asarray(np.where(is_own, 1, nodes / (nodes - nodes[:, None] + is_own)).prod(axis=1))


def _at_degree(terms: Terms, degree: int) -> Estimate:
    logs, values, errors, in_logarithm = terms
    nodes = 1 / logs if in_logarithm else np.exp(logs[-1] - logs)
    found, noise = [], []
    for end in range(len(logs), len(logs) - WINDOWS, -1):
        window = slice(end - degree - 1, end)
        weights = _weights(nodes[window])
        found.append(np.tensordot(weights, values[window], 1))
        rounding = errors[window] + np.finfo(float).eps * np.abs(values[window])
        noise.append(np.tensordot(np.abs(weights), rounding, 1))
    drift = np.abs(np.diff(found, axis=0)).max(axis=0)
    # 1/log log x is this many of its own steps away from 0.
    steps = max(np.log(logs[-1]), 1) / np.log(logs[-1] / logs[-2])
    error = _SAFETY * steps * drift + steps * np.max(noise, axis=0)
    return Estimate(found[0], np.where(np.isnan(error), np.inf, error))


def _best(series: list[Terms]) -> Estimate:
    """Take, for each entry, the variable and the degree that leave the least error."""
    tried = [_at_degree(x, degree) for x in series for degree in range(len(x.logs) - WINDOWS + 1)]
    values, errors = map(np.array, zip(*tried, strict=True))
    chosen = errors.argmin(axis=0)[None]
    return Estimate(*(np.take_along_axis(each, chosen, 0)[0] for each in (values, errors)))


def _is_zero(found: Estimate, series: list[Terms]) -> Any:
    """Say which entries fall steadily, to a limit that cannot be told from 0."""
    size, falls = np.zeros(found.value.shape), np.True_
    for terms in series:
        least, most = np.abs(terms.values) - terms.errors, np.abs(terms.values) + terms.errors
        size = np.maximum(size, np.max(least, axis=0, where=np.isfinite(least), initial=0))
        falls = falls & ~np.any(least[1:] > most[:-1], axis=0)
    return falls & (np.abs(found.value) <= found.error) & (found.error <= _SETTLED_AT_ZERO * size)


def _diverges(series: list[Terms]) -> Any:
    """Say which entries are real, grow steadily, and have reciprocals that tend to 0."""
    reciprocals, grows = [], np.True_
    for terms in series:
        sizes = terms.values.real * np.sign(terms.values.real[-1])
        is_known = (terms.errors <= _SETTLED * sizes) & (np.abs(terms.values.imag) <= 1e-9 * sizes)
        is_rising = (sizes[1:] > sizes[:-1]) | (sizes[1:] == np.inf)
        grows = grows & is_known.all(axis=0) & is_rising.all(axis=0) & (sizes[0] > 0)
        reciprocals.append(terms._replace(values=1 / sizes, errors=terms.errors / sizes / sizes))
    return grows & _is_zero(_best(reciprocals), reciprocals)


@np.errstate(all="ignore")
def extrapolated(series: list[Terms]) -> Estimate | None:
    """Return the limit that some series of the same function's terms show, if they have settled."""
    found = _best(series)
    sizes = np.abs(found.value)
    is_settled = (found.error <= _SETTLED * sizes) & np.isfinite(sizes)
    is_residue = sizes + found.error <= _RESIDUE * np.max(sizes, where=is_settled, initial=0)
    is_zero = _is_zero(found, series) | (is_residue & ~is_settled)
    is_infinite = ~(is_settled | is_zero)
    if is_infinite.any() and np.any(is_infinite & ~_diverges(series)):
        return None
    value = np.where(is_infinite, np.copysign(np.inf, series[0].values[-1].real), found.value)
    error = np.where(is_infinite, 0, found.error + is_zero * sizes)
    return Estimate(np.where(is_zero, 0, value), error)
