"""The problems of `problems`, stated by hand in the native Hermitian cones of QICS.

Each function makes the same draws as its namesake there, at a gain of 1. QICS stores a Hermitian
matrix of order N as 2N² reals: row after row, with real and imaginary parts in turn. It chooses
between dense and sparse storage itself, whichever it is given.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import qics
from qics.cones import NonNegOrthant, PosSemidefinite, QuantRelEntr, SecondOrder
from scipy import sparse

from benchmarks.papers.problems import (
    ERROR_RADIUS,
    NOISE_POWER,
    POWER_BUDGET,
    SINR_TARGET,
    rayleigh,
    sparse_data,
)


@dataclass(frozen=True)
class StandardForm:
    """min c·x subject to Ax = b, with x in a product of cones.

    Attributes:
        original_value: Turns this program's optimum into that of the problem it stands for.
        as_dual: Whether QICS gets min b·y subject to c + Aᵀy in the cones, which must then be
            self-dual. It is set where that was faster.
    """

    c: np.ndarray
    A: np.ndarray | sparse.spmatrix
    b: np.ndarray
    cones: list
    original_value: Callable[[float], float] = float
    as_dual: bool = False

    def solve(self) -> float:
        c, b = self.c[:, None], self.b[:, None]
        A = self.A.tocsr() if sparse.issparse(self.A) else self.A
        data = {"c": b, "G": -A.T, "h": c} if self.as_dual else {"c": c, "A": A, "b": b}
        found = qics.Solver(qics.Model(**data, cones=self.cones), verbose=0).solve()
        if found["sol_status"] not in ("optimal", "near_optimal"):
            raise RuntimeError(f"status {found['sol_status']}")
        return self.original_value(-found["p_obj"] if self.as_dual else found["p_obj"])


def _hermitian_cones(count: int, order: int) -> list:
    return [PosSemidefinite(order, iscomplex=True) for _ in range(count)]


def _flat(matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(matrix, dtype=complex).view(float).ravel()


def _flat_rows(matrices: sparse.spmatrix) -> sparse.csr_matrix:
    """As `_flat`, for a complex matrix in each row."""
    rows = sparse.csr_matrix(matrices, dtype=complex, copy=True)
    columns = (2 * rows.indices[:, None] + [0, 1]).ravel()
    shape = rows.shape[0], 2 * rows.shape[1]
    flat = sparse.csr_matrix((rows.data.view(float), columns, 2 * rows.indptr), shape)
    flat.eliminate_zeros()
    return flat


def _hermitian_basis(order: int) -> sparse.csr_matrix:
    """Return a basis of the Hermitian matrices, one in each row, the diagonal ones first."""
    units, (row, column) = sparse.eye(order**2, format="csr"), np.triu_indices(order, 1)
    above, below = units[row * order + column], units[column * order + row]
    return sparse.vstack([units[:: order + 1], above + below, 1j * (above - below)], format="csr")


def _congruent_basis(factor: np.ndarray) -> sparse.csr_matrix:
    """Return UᴴEU for each E of the Hermitian basis, as flat rows."""
    U = sparse.csr_matrix(factor)
    return _flat_rows(_hermitian_basis(len(factor)) @ sparse.kron(U.conj(), U, format="csr"))


def _outer_products(channels: np.ndarray) -> np.ndarray:
    return np.array([_flat(np.outer(channel, channel.conj())) for channel in channels])


def _sinr_weights(users: int, beams: int) -> np.ndarray:
    """Return the weight of each beam in each user's SINR constraint."""
    return (1 + 1 / SINR_TARGET) * np.eye(users, beams) - 1


def _sinr_rows(channels: np.ndarray, beams: int) -> np.ndarray:
    weights = _sinr_weights(len(channels), beams)
    return (weights[:, :, None] * _outer_products(channels)[:, None]).reshape(len(channels), -1)


def sinr_sdr(rng, users: int, antennas: int) -> StandardForm:
    """x holds a slack for each user, then the beams."""
    rows = _sinr_rows(rayleigh(rng, users, antennas), users)
    return StandardForm(
        c=np.append(np.zeros(users), np.tile(_flat(np.eye(antennas)), users)),
        A=np.hstack([-np.eye(users), rows]),
        b=np.full(users, NOISE_POWER),
        cones=[NonNegOrthant(users), *_hermitian_cones(users, antennas)],
        as_dual=True,
    )


def s_lemma(rng, users: int, antennas: int) -> StandardForm:
    """The problem is this program's dual, whose y holds the users' margins and the multipliers.

    The beams are linear in the margins. With the beams as variables, every LMI would depend on all
    of them, and QICS would take the data for dense.
    """
    channels, identity = rayleigh(rng, users, antennas), np.eye(antennas)
    basis = _flat_rows(_hermitian_basis(antennas))
    margins_to_beams = np.linalg.inv(_sinr_weights(users, users)).T
    of_margins = [_congruent_basis(np.column_stack([identity, h])) for h in channels]
    of_multiplier = _flat(np.diag(np.append(np.ones(antennas), -(ERROR_RADIUS**2))))
    constant = _flat(np.diag(np.append(np.zeros(antennas), -NOISE_POWER)))
    each_user = sparse.eye(users)
    powers = np.kron(margins_to_beams.sum(axis=1), basis @ _flat(identity))
    return StandardForm(
        c=np.append(np.zeros(users * basis.shape[1] + users), np.tile(constant, users)),
        A=sparse.bmat(
            [
                [sparse.kron(margins_to_beams, basis, "csr"), None, sparse.block_diag(of_margins)],
                [None, each_user, sparse.kron(each_user, of_multiplier[None], "csr")],
            ]
        ),
        b=np.append(powers, np.zeros(users)),
        cones=[
            *_hermitian_cones(users, antennas),
            NonNegOrthant(users),
            *_hermitian_cones(users, antennas + 1),
        ],
        original_value=np.negative,
        as_dual=True,
    )


def surface_sdr(rng, users: int, elements: int) -> StandardForm:
    """x holds the level, which is not negative, a slack for each user, and the lifted matrix."""
    gains = _outer_products(rayleigh(rng, users, elements) / np.sqrt(elements))
    diagonal = _flat_rows(sparse.eye(elements**2, format="csr")[:: elements + 1])
    A = sparse.bmat([[None, None, diagonal], [-np.ones((users, 1)), -sparse.eye(users), gains]])
    return StandardForm(
        c=-np.eye(1, A.shape[1])[0],
        A=A,
        b=np.append(np.ones(elements), np.zeros(users)),
        cones=[NonNegOrthant(users + 1), *_hermitian_cones(1, elements)],
        original_value=np.negative,
    )


def _downlink_with_sensing(rng, users: int, antennas: int):
    """Return A, b and the cones for slacks and beams, and the rows that read their covariance."""
    beams, basis = users + 1, _flat_rows(_hermitian_basis(antennas))
    targets = _sinr_rows(rayleigh(rng, users, antennas), beams)
    power = np.tile(_flat(np.eye(antennas)), beams)
    A = np.hstack([-np.eye(users + 1), np.vstack([targets, -power])])
    b = np.append(np.full(users, NOISE_POWER), -POWER_BUDGET)
    cones = [NonNegOrthant(users + 1), *_hermitian_cones(beams, antennas)]
    covariance = sparse.hstack([sparse.csr_matrix((antennas**2, users + 1)), *[basis] * beams])
    return A, b, cones, covariance


def cramer_rao(rng, users: int, antennas: int) -> StandardForm:
    """x ends with the whole matrix of the Schur complement, of which three blocks are fixed."""
    A, b, cones, covariance = _downlink_with_sensing(rng, users, antennas)
    identity, basis = np.eye(antennas), _hermitian_basis(2 * antennas)
    upper_right = np.kron([[0, 1], [0, 0]], np.ones_like(identity)).ravel()
    off_diagonal = _flat_rows(basis[abs(basis) @ upper_right > 0])
    lower_right = _congruent_basis(np.eye(antennas, 2 * antennas, antennas))
    identities = off_diagonal @ _flat(np.kron([[0, 1], [1, 0]], identity))
    return StandardForm(
        c=np.append(np.zeros(A.shape[1]), _flat(np.kron([[1, 0], [0, 0]], identity))),
        A=sparse.bmat([[A, None], [-covariance, lower_right], [None, off_diagonal]]),
        b=np.concatenate([b, np.zeros(antennas**2), identities]),
        cones=[*cones, *_hermitian_cones(1, 2 * antennas)],
    )


def log_det(rng, users: int, antennas: int) -> StandardForm:
    """x ends with (t, I, Y) in the cone of the quantum relative entropy, so t ≥ −log det Y.

    Y = (GᴴG)⁻¹ + R keeps the rows sparse, and log det(I + GRGᴴ) = log det Y + log det GᴴG.
    """
    A, b, cones, covariance = _downlink_with_sensing(rng, users, antennas)
    G = rayleigh(rng, antennas, antennas) / np.sqrt(antennas * NOISE_POWER)
    gram, basis = G.conj().T @ G, _flat_rows(_hermitian_basis(antennas))
    no_t = sparse.csr_matrix((len(b), 1))
    whole = sparse.bmat(
        [[A, no_t, None, None], [None, None, basis, None], [-covariance, None, None, basis]]
    )
    return StandardForm(
        c=np.eye(1, whole.shape[1], A.shape[1])[0],
        A=whole,
        b=np.concatenate([b, basis @ _flat(np.eye(antennas)), basis @ _flat(np.linalg.inv(gram))]),
        cones=[*cones, QuantRelEntr(antennas, iscomplex=True)],
        original_value=lambda t: np.linalg.slogdet(gram).logabsdet - t,
    )


def sinr_cones(rng, users: int, antennas: int) -> StandardForm:
    """x holds the norm with the beamformers, then a copy of each user's side of its cone."""
    in_cones, imaginary_parts = [], []
    for user, channel in enumerate(rayleigh(rng, users, antennas)):
        parts = np.array([_flat(channel), _flat(1j * channel)])
        amplitudes = sparse.kron(sparse.eye(users), parts, format="csr")
        signal = np.sqrt(1 + 1 / SINR_TARGET) * amplitudes[2 * user]
        in_cones += [signal, amplitudes, sparse.csr_matrix(signal.shape)]
        imaginary_parts.append(amplitudes[2 * user + 1])
    noise = np.append(np.zeros(2 * users + 1), np.sqrt(NOISE_POWER))
    copies = users * len(noise)
    A = sparse.bmat(
        [
            [sparse.csr_matrix((copies, 1)), -sparse.vstack(in_cones), sparse.eye(copies)],
            [None, sparse.vstack(imaginary_parts), None],
        ]
    )
    user_cones = [SecondOrder(2 * users + 1) for _ in range(users)]
    return StandardForm(
        c=np.eye(1, A.shape[1])[0],
        A=A,
        b=np.append(np.tile(noise, users), np.zeros(users)),
        cones=[SecondOrder(2 * antennas * users), *user_cones],
    )


def sparse_lp(rng, size: int) -> StandardForm:
    """x holds the variables, then their distances from 1."""
    costs, matrix, right_side = sparse_data(rng, size)
    identity = sparse.eye(size)
    return StandardForm(
        c=np.append(costs, np.zeros(size)),
        A=sparse.csr_matrix(sparse.bmat([[matrix, None], [identity, identity]])),
        b=np.append(right_side, np.ones(size)),
        cones=[NonNegOrthant(2 * size)],
    )


def sparse_qp(rng, size: int) -> StandardForm:
    """As `sparse_lp`, followed by t ≥ ‖x + c/2‖, since the cost is ‖x + c/2‖² − ‖c/2‖²."""
    linear = sparse_lp(rng, size)
    shift = linear.c[:size] / 2
    copy = [-sparse.eye(size, 2 * size), sparse.eye(size, size + 1, 1)]
    return StandardForm(
        c=np.eye(1, 3 * size + 1, 2 * size)[0],
        A=sparse.bmat([[linear.A, None], copy]),
        b=np.append(linear.b, shift),
        cones=[*linear.cones, SecondOrder(size)],
        original_value=lambda t: t**2 - shift @ shift,
    )
