import ast
import importlib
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
every_entry = pytest.mark.parametrize("claim", gallery.CLAIMS, ids=lambda claim: claim.id)


def test_every_entry_holds(cli):
    outcome = cli("verify", "--gallery", "--json", "--workers", 1, "--examples", 30)
    assert outcome.status == 0
    assert {c["id"]: c["verdict"] for c in outcome.json["claims"]} == dict.fromkeys(SLIPS, "holds")


@every_entry
def test_a_plausible_slip_is_refuted(claim):
    result = check(SLIPS[claim.id], claim.problem, where=claim.where, examples=40, diagnose=False)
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
