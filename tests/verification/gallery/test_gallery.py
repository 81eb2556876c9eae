import ast
import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest
from robustcheck.verification import check, gallery
from robustcheck.verification.gallery import mvdr, mvdr_loaded, sdr_guarantee

norm = np.linalg.norm


def loaded_by_the_radius(covariance, steering, radius):
    u = np.linalg.solve(covariance + radius * np.eye(len(steering)), steering)
    return u / (np.vdot(steering, u).real - radius * norm(u))


def all_invert(moduli, power, noise):
    return 1 / (moduli.min() * np.sqrt(power)), 1 / moduli


SLIPS = {
    "gain-on-ball": lambda h, w, radius: (abs(np.vdot(h, w)) - radius * norm(w)) ** 2,
    "gain-on-ellipsoid": lambda h, w, s: max(abs(np.vdot(h, w)) - norm(s.T @ w), 0) ** 2,
    "mvdr": lambda covariance, steering: mvdr.formula(covariance.T, steering),
    "mvdr-loaded": loaded_by_the_radius,
    "water-filling": lambda g, power: (power + np.sum(1 / g)) / len(g) - 1 / g,
    "aircomp-threshold": all_invert,
    "robust-least-squares": lambda a, b, x, r: norm(a @ x - b) ** 2 + (r * norm(x)) ** 2,
    "direct-link-phases": lambda direct, row: np.append(np.exp(-1j * np.angle(row)), 1),
    "sdr-guarantee": lambda matrix: sdr_guarantee.formula(matrix) * (4 / np.pi) ** 2,
}
# The others get one edit in the text of their formula.
EDITS = {
    "active-sinr": ("1 + power.sum(axis=1)", "1 + power.sum(axis=0)"),
    "cascaded-gain": (" * np.linalg.norm(v)", ""),
    "least-norm-dual": ("/ 4", "/ 2"),
    "matrix-game": ("x @ A @ y", "-x @ A @ y"),
    "mvdr-as-cone": ("radius *", "radius**2 *"),
    "mvdr-stationarity": ("R @ w", "R.T @ w"),
    "power-control-feasibility": (" - np.eye(len(G))", ""),
    "efficient-power-root": ("return 1", "return 0"),
    "sum-of-ellipsoids": ("A @ A.T / p + B @ B.T / (1 - p)", "A @ A.T + B @ B.T"),
    "rate-curvature": ("-ones + ", "-ones - "),
    "regularised-beam": ("np.outer(h, h.conj())", "np.outer(h.conj(), h)"),
    "relaxed-beamforming": (
        "[own >> 0,",
        "[own >> 0, cp.lambda_max(own) == cp.real(cp.trace(own)),",
    ),
    "rank-one-beams": ("for W in solution.point", "for W in [sum(solution.point)]"),
    "rate-per-power": ("1 / levels.min()", "1 / levels[-1]"),
    "robust-linear": ("np.linalg.norm(P.T @ x)", "np.linalg.norm(P, 2) * np.linalg.norm(x)"),
    "robust-sinr": ("(1 + 1 / target)", "(1 + target)"),
    "uncertainty-budget": ("np.abs(x)", "x"),
    "uplink-duality": ("!= k", ">= 0"),
    "water-level": ("1 / levels.min()", "levels.min()"),
    "worst-case-aircomp": ("radius * np.sqrt(len(h))", "radius"),
    "array-overlap": ("(count * (1 - np.cos(x)))", "(1 - np.cos(x))"),
    "array-response-derivative": ("-1j *", "1j *"),
    "bernstein-outage": ("return rho", "return rho**4"),
    "channel-inversion": ("g.conj()", "g"),
    "circle-gradient": ("g * v.conj()", "g * v"),
    "co-phasing": ("np.sum(abs(g * h))", "abs(np.sum(g * h))"),
    "covariance-concavity": ("@ Q @", "@ Q @ Q @"),
    "covariance-gradient": ("return Z.conj().T", "return Z.T"),
    "covariance-projection": ("np.max(", "np.min("),
    "crb-schur-complement": ("cp.tr_inv(Q)", "k * cp.inv_pos(cp.trace(Q))"),
    "degrees-of-freedom": ("np.linalg.matrix_rank(H)", "min(H.shape)"),
    "efficient-rate": (" / np.log(2)", ""),
    "eigenvalue-majoriser": ("[-1]", "[0]"),
    "energy-efficiency": ("np.log(1 + g * p) / (p + c)", "(p + c) / np.log(1 + g * p)"),
    "ergodic-rate-bound": ("(antennas - 1)", "antennas"),
    "error-floor": ("len(h) * radius", "radius"),
    "first-order-power-bound": ("np.conj(row @ x0)", "(row @ x0)"),
    "fisher-information": ("2 * abs", "abs"),
    "lagrangian-dual-transform": ("/ interference", "/ (signal + interference)"),
    "leakage-limited-beam": ("np.vdot(unit, h)", "unit @ h"),
    "one-bit-phases": ("np.angle(h) + np.pi / 2", "np.angle(h)"),
    "two-user-multicast": ("abs(np.vdot(h, g))", "np.vdot(h, g).real"),
    "least-power-elements": ("2 * c", "c"),
    "local-scattering": ("np.exp(1j", "np.exp(-1j"),
    "log-sum-exp-hessian": ("np.outer(p, p)", "np.diag(p * p)"),
    "majorised-phases": ("- v", "+ v"),
    "max-min-power-control": ("cross @ p", "cross.T @ p"),
    "maximum-ratio": ("return h /", "return h.conj() /"),
    "mmse-and-sinr": ("u.conjugate()", "u"),
    "mmse-combining": (" + C)", ")"),
    "phase-extraction": ("1j *", "-1j *"),
    "pilot-contamination": ("R @ Q", "R @ R"),
    "rayleigh-quotient": ("solve(C, b)", "solve(C.T, b)"),
    "reflected-covariance": ("theta, theta.conj()", "theta.conj(), theta"),
    "regularised-zero-forcing": ("pinv(H)", "pinv(H.conj())"),
    "relay-power": ("rd - sd", "rd + sd"),
    "s-procedure": ("radius**2", "radius"),
    "sinr-as-cones": (" ** 0.5", ""),
    "sphere-least-squares": ("== c", "== c**2"),
    "sum-rate-parts": ("received, interference", "received - interference"),
    "surface-rate-gradient": ("@ H.conj().T", "@ H.T"),
    "vectorised-error": ('order="F"', 'order="C"'),
    "weighted-mse-gradient": ("H * w * u)", "H * w * u.conj())"),
    "wmmse-power-control": ("@ cross", "@ cross.T"),
    "wmmse-rate-bound": ("+ 1 - w", "- w"),
    "zero-forcing": ("H.conj().T @ H", "H.T @ H.conj()"),
}


def slip_of(claim):
    if claim.id in SLIPS:
        return SLIPS[claim.id]
    source, (old, new) = inspect.getsource(claim.formula), EDITS[claim.id]
    assert old in source
    names = dict(claim.formula.__globals__)
    exec(source.replace(old, new), names)
    return names["formula"]


every_entry = pytest.mark.parametrize("claim", gallery.CLAIMS, ids=lambda claim: claim.id)


@pytest.mark.long
def test_every_entry_holds(cli):
    outcome = cli("verify", "--gallery", "--json", "--workers", 1)
    assert outcome.status == 0
    assert {c["id"]: c["verdict"] for c in outcome.json["claims"]} == dict.fromkeys(
        SLIPS | EDITS, "holds"
    )


@pytest.mark.long
@every_entry
def test_a_plausible_slip_is_refuted(claim):
    result = check(slip_of(claim), claim.problem, where=claim.where, diagnose=False)
    assert result.verdict == "refuted"
    assert result.counterexample.fault in ("wrong", "infeasible")


@every_entry
def test_an_entry_uses_only_public_names(claim):
    file = Path(mvdr_loaded.__file__).with_name(claim.id.replace("-", "_") + ".py")
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("robustcheck"):
            assert {name.name for name in node.names} <= set(
                importlib.import_module(node.module).__all__
            )


def test_entries_are_chosen_by_name_or_kind(cli):
    listed = cli("verify", "--gallery", "surrogate", "mvdr", "--list", "--json").json["claims"]
    assert [each["kind"] for each in listed] == ["surrogate"] * 3 + ["convex"]
