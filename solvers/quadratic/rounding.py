"""Gaussian randomisation: from the SDR's solution to points that are feasible, or nearly."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.optimize
from robustcheck.solvers.canonicalize.lifting import Lifted
from robustcheck.solvers.proof.quadratic_rows import scattered
from robustcheck.solvers.quadratic.limits import Limits

from robustcheck.base.arrays import AnyArray, RealArray, gaussian

# A row that is short by this share of its size counts as met, until the point is finished.
MET = 1e-9
# What a broken row costs beside the objective, both relative to their sizes.
_PENALTY = 10.0
# The most multiplications that one search among neighbouring levels may take.
_FLIP_BUDGET = 3e9


class Samples(NamedTuple):
    """A column for each point, with its objective and the sum of its rows' relative shortfalls."""

    z: AnyArray
    t: RealArray
    values: RealArray
    faults: RealArray

    @property
    def merits(self) -> RealArray:
        merits = self.values + _PENALTY * np.abs(self.values).mean() * self.faults + self.faults
        return np.where(np.isnan(merits), np.inf, merits)


class Rounder:
    def __init__(self, lifted: Lifted, limits: Limits, blocks: AnyArray) -> None:
        self._program, self._limits, self._has_one = lifted.program, limits, lifted.has_one
        plain = np.arange(len(limits.ranged)) <= self._program.zero + self._program.nonnegative
        kept = plain & ~limits.exact
        self.rows = self._program.system.only(kept)
        self._zero = int(kept[: self._program.zero + 1].sum()) - 1
        self._blocks = blocks
        self._sums = (
            scattered(
                (self.rows.count, len(self.rows.rows)),
                self.rows.rows,
                np.arange(len(self.rows.rows)),
                np.ones(len(self.rows.rows)),
            )
            if self.rows.count * len(self.rows.rows) < 1e6
            else None
        )

    def drawn(self, factor: AnyArray, count: int, rng: np.random.Generator) -> AnyArray:
        """Return the principal direction, and then `count` samples with covariance F F^H."""
        owners = self._blocks[np.abs(factor).argmax(axis=0)]
        noise: AnyArray = gaussian(rng, factor.shape[1], count + 1, deviation=0.5**0.5)
        noise = noise if np.iscomplexobj(factor) else noise.real * 2**0.5
        noise[:, 0] = np.append(True, owners[1:] != owners[:-1])
        if self._has_one:  # given that z[0] is 1
            head = factor[0]
            noise += np.outer(head.conj(), 1 - head @ noise) / np.vdot(head, head)
        return np.asarray(factor @ noise)

    def _terms(self, z: AnyArray) -> RealArray:
        rows, c = self.rows, self.rows.extended(z)
        return np.asarray((rows.weights[:, None] * c[rows.left].conj() * c[rows.right]).real)

    def _summed(self, terms: RealArray) -> RealArray:
        if self._sums is not None:
            return np.asarray(self._sums @ terms)
        sums = np.zeros((self.rows.count, terms.shape[1]))
        np.add.at(sums, self.rows.rows, terms)
        return sums

    @cached_property
    def _is_free(self) -> AnyArray:
        """Mark the entries and forms that a common factor scales."""
        pinned = self._limits.is_pinned
        return np.append(~pinned, ~((self.rows.forms != 0) @ pinned))

    def completed(self, samples: AnyArray, t: RealArray) -> Samples:
        """Project the samples, scale them to meet the constraints, and give them their best t."""
        rows, z = self.rows, self._limits.projected(samples)
        scaled = self._is_free[rows.left] & self._is_free[rows.right]
        usable = (rows.sums(1.0 * ~scaled) == 0) & (rows.sums(1.0 * scaled) > 0)
        usable &= ~rows.linear.any(axis=1) & (rows.offsets != 0) & (np.arange(rows.count) > 0)
        if not usable.any():
            return self.judged(z, t)
        ends, options = self._range(self._summed(self._terms(z)), rows.offsets[:, None], usable), []
        for end in ends:
            factors = np.sqrt(np.where((end > 0) & (end < np.inf), end, 1))
            options.append(self.judged(z * np.where(self._is_free[: len(z), None], factors, 1), t))
        both = Samples(*(np.concatenate(parts, axis=-1) for parts in zip(*options, strict=True)))
        chosen = both.merits.reshape(2, -1).argmin(axis=0) * z.shape[1] + np.arange(z.shape[1])
        return Samples(*(part[..., chosen] for part in both))

    def _range(self, slopes: RealArray, levels: RealArray, usable: AnyArray) -> RealArray:
        """Return the least and the largest x with slopes·x + levels in the usable rows' cones."""
        roots, is_equation = (
            (-levels / slopes)[usable],
            (np.arange(len(usable)) <= self._zero)[usable, None],
        )
        low = np.where((slopes[usable] > 0) | is_equation, roots, -np.inf).max(
            axis=0, initial=-np.inf
        )
        high = np.where((slopes[usable] < 0) | is_equation, roots, np.inf).min(
            axis=0, initial=np.inf
        )
        return np.array([low, high])

    def judged(self, z: AnyArray, t: RealArray) -> Samples:
        """The best t is found if it is one number, as for a min or a max. Else it is as given."""
        rows, terms = self.rows, self._terms(z)
        values, sizes = self._summed(terms) + rows.offsets[:, None], self._summed(np.abs(terms))
        ts = np.repeat(t[:, None], z.shape[1], axis=1)
        if len(t) == 1:
            usable = (rows.linear[:, 0] != 0) & (np.arange(rows.count) > 0)
            end = self._range(rows.linear, values, usable)[int(rows.linear[0, 0] < 0)]
            ts[0] = np.where(np.isfinite(end), end, ts[0])
        values += rows.linear @ ts
        sizes += np.abs(rows.offsets)[:, None] + np.abs(rows.linear) @ np.abs(ts) + 1e-300
        short = -values / sizes
        short[: self._zero + 1] = np.abs(short[: self._zero + 1])
        return Samples(z, ts, values[0], np.maximum(short[1:] - MET, 0).sum(axis=0))

    def with_best_powers(self, z: AnyArray) -> tuple[AnyArray, RealArray] | None:
        """Give each free block of z its best power, and z its best t, by a linear program."""
        rows, n = self.rows, self.rows.order
        is_held = np.isin(self._blocks, self._blocks[:n][self._limits.is_pinned])
        columns = np.where(is_held, 0, self._blocks + 1)
        shape = rows.count, int(self._blocks.max()) + 2
        parts = scattered(shape, rows.rows, columns[rows.left], self._terms(z[:, None])[:, 0])
        matrix, levels = np.hstack([parts[:, 1:], rows.linear]), parts[:, 0] + rows.offsets
        equal, more = slice(1, self._zero + 1), slice(self._zero + 1, None)
        bounds = [(0, None)] * (shape[1] - 1) + [(None, None)] * rows.linear.shape[1]
        found = scipy.optimize.linprog(
            matrix[0], -matrix[more], levels[more], matrix[equal], -levels[equal], bounds
        )
        if found.x is None:
            return None
        powers = np.append(1, np.maximum(found.x[: shape[1] - 1], 0))
        return z * np.sqrt(powers[columns[:n]]), found.x[shape[1] - 1 :]

    def flipped(self, z: AnyArray, t: RealArray) -> Samples:
        """Move one discrete entry at a time to the level that gains most."""
        table, entries = self._limits.table, np.flatnonzero(self._limits.is_discrete)
        cost = table.size * (self.rows.forms.size + 10 * len(self.rows.rows) + len(z))
        for _ in range(min(len(entries), int(_FLIP_BUDGET / cost)) if table.shape[1] > 1 else 0):
            options = np.repeat(z[:, None], table.size + 1, axis=1)
            options[entries.repeat(table.shape[1]), np.arange(table.size) + 1] = table.ravel()
            best = options[:, int(self.judged(options, t).merits.argmin())]
            if np.array_equal(best, z):
                break
            z = best
        return self.judged(z[:, None], t)
