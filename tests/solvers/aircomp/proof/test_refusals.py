"""A forged certificate for each refusal of AirComp's statements, and for each of its conditions."""

from dataclasses import replace

import numpy as np
import pytest
from robustcheck.solvers.aircomp.proof.best_design import cost_bounds
from robustcheck.solvers.aircomp.proof.shared import Step
from robustcheck.solvers.proof.disc import Disc

import robustcheck as rc
from robustcheck.base.codec import decode
from tests.helpers import ROOT
from tests.solvers.proof.documents import (
    doubles,
    edited,
    integers,
    refusal,
    refusals_in,
    refusals_reached,
    stored,
    written,
)

SCENARIO = rc.Scenario([[1, 2j], [0.5, -1]], 0.1, 2, 1)
SILENT = rc.Design(0, [0, 0], np.ones((2, 2)))


def best_design(options, point=SILENT, **dual):
    dual = {"ratios": np.ones(2)} | {name: doubles(value) for name, value in dual.items()}
    return written("best-design", {"scenario": replace(SCENARIO, **options)}, point, dual)


def with_ellipsoid(options, second_error=0.0, second_diagonal=0.5):
    errors, diagonals = [[0, 0, 0], [0, 0, second_error]], [[0.5, 0.5], [0.5, second_diagonal]]
    return best_design(options, errors=errors, factors=np.zeros((2, 2, 2)), diagonals=diagonals)


def shared(*nodes, shared_surface=True, leaves=None):
    """Each node is (step, sensor, cut)."""
    steps, sensors, cuts = zip(*nodes, strict=True)
    leaves = leaves or steps.count(Step.LEAF)
    dual = {"steps": integers(steps), "sensors": integers(sensors), "cuts": doubles(cuts)}
    dual |= dict.fromkeys(["slopes", "pulls"], np.zeros((leaves, 2)))
    dual["diagonals"] = np.ones((leaves, 3))
    scenario = replace(SCENARIO, shared_surface=shared_surface)
    return written("best-shared-design", {"scenario": scenario}, SILENT, dual)


def just_beyond_the_radius():
    errors = np.zeros((2, 4, 3))
    radii = decode(stored("best-design-lifted")["inputs"]["scenario"]).error_radius
    errors[0, 0, 0] = np.nextafter(radii[0], np.inf)
    return errors


def with_options(name, **options):
    return edited(name, "inputs.scenario", lambda scenario: replace(scenario, **options))


LEAF, ELLIPSOID = (Step.LEAF, 0, 0), {"ellipsoid": np.eye(2)}
TABLE = {
    # A file is refused earlier, for the range of this entry.
    "a dual ratio lies outside [0, 1]": [
        lambda: cost_bounds(doubles([0.5, 1.01]), Disc(0.0), Disc(1.0)),
        lambda: cost_bounds(doubles([0.5, -0.01]), Disc(0.0), Disc(1.0)),
    ],
    "dual.ratios is negative, NaN or outside the range from 0 to 1": [
        best_design({}, ratios=[1, 1.01])
    ],
    "the dual's shares are not positive shares of sensor_powers": [
        best_design({}, shares=[1, 1]),
        best_design({"sensor_powers": 1}, shares=[1, 0]),
    ],
    "the dual's errors exceed the radius": [
        edited("best-design-lifted", "dual.errors", lambda each: each * [[[1]], [[1 + 1e-9]]]),
        edited("best-design-lifted", "dual.errors", just_beyond_the_radius()),
    ],
    "the scenario has no ellipsoid": [with_ellipsoid({})],
    "the dual's errors lie outside the unit ball": [
        with_ellipsoid(ELLIPSOID, second_error=1 + 2**-52)
    ],
    "the dual's matrix has a diagonal entry that is not positive": [
        with_ellipsoid(ELLIPSOID, second_diagonal=1.001)
    ],
    "the diagonal needs an entry for each element, and one more": [
        edited("least-residual", "dual.diagonal", np.full(length, 1e3)) for length in (1, 2, 4)
    ],
    "a cut lies outside its box, or an angle is anchored twice": [
        shared((Step.MODULUS, 0, -0.01), LEAF, LEAF),
        shared((Step.MODULUS, 1, 1.51), LEAF, LEAF),
        shared((Step.ANGLE, 0, 3.15), LEAF, LEAF),
        shared((Step.ANCHOR, 0, 0), (Step.ANCHOR, 1, 0), LEAF),
        shared((Step.ANGLE, 0, 3), (Step.ANCHOR, 1, 0), LEAF, LEAF),
    ],
    "the tree goes on after its last box": [shared(LEAF, LEAF)],
    "the boxes do not cover all gains": [shared((Step.MODULUS, 0, 1), LEAF)],
    "the boxes do not cover all gains: each needs its multipliers": [
        shared((Step.MODULUS, 0, 1), LEAF, LEAF, leaves=count) for count in (1, 3)
    ],
    "the scenario has no shared surface": [shared(LEAF, shared_surface=False)],
    "the points do not lie on both sides of the sphere": [
        edited("multiplier", "point", lambda points: points[[0, 0]]),
        edited("multiplier", "point", lambda points: points[[1, 1]]),
    ],
    "the point is not provably feasible": [
        best_design({}, replace(SILENT, tx_scales=[1, 1.001])),
        best_design({}, replace(SILENT, reflections=[[1, 1], [1, 1 + 1e-11]])),
        best_design({"sensor_powers": [0.25, 1]}, replace(SILENT, tx_scales=[0.501, 0])),
        best_design({"phase_bits": 1}, replace(SILENT, reflections=[[1, 1], [1, 1j]])),
        best_design({"shared_surface": True}, replace(SILENT, reflections=[[1, 1], [1, -1]])),
        edited("best-scales", "inputs.reflections", lambda v: v * [[1, 1, 1], [1, 1, -1]]),
        edited("worst-mse", "point", lambda errors: errors * (1 + 1e-9)),
        edited("worst-mse-wider", "point", lambda errors: errors * [1, 1, 1, 1 + 1e-6]),
        edited("worst-mse-wider", "point", lambda errors: errors * [*[1 + 1e-6] * 3, 1]),
        edited("largest-gain", "point", lambda v: v * (1 + 1e-11)),
    ],
    "an entry is missing or malformed (InputError: This needs the paper's error ball": [
        with_options(name, **options)
        for name in ("worst-mse", "multiplier")
        for options in ({"direct_link": 1}, {"element_bounds": 1}, {"ellipsoid": np.eye(3)})
    ],
    "an entry is missing or malformed (InputError: The lifted SDR is defined only": [
        with_options("best-design-lifted", direct_link=1)
    ],
}
FORGERIES = [
    pytest.param(forgery, message, id=f"{message[:60]}-{number}")
    for message, forgeries in TABLE.items()
    for number, forgery in enumerate(forgeries)
]


@pytest.mark.parametrize(("forgery", "message"), FORGERIES)
def test_a_forgery_is_refused_for_its_own_reason(forgery, message):
    assert refusal(forgery).startswith(message)


def test_every_refusal_has_a_forgery(monkeypatch):
    refusals = refusals_in((ROOT / "solvers" / "aircomp" / "proof").glob("*.py"))
    reached = refusals_reached((each.values[0] for each in FORGERIES), monkeypatch)
    assert refusals
    assert not refusals - reached
