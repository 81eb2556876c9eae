"""An edited certificate is rejected, or states something true. It never ends in a traceback."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from robustcheck.verification import problems, replay

import robustcheck as rc
from robustcheck import solvers
from robustcheck.base.codec import decode, encode
from tests.helpers import SAMPLES
from tests.solvers.proof import documents

STORED = {p.stem: p.read_text() for p in sorted((SAMPLES / "certificates-1").iterdir())}
STORED["cone-program-with-radii"] = (SAMPLES / "certificates-2" / "cone-program.json").read_text()
JUNK = st.sampled_from(
    [
        *(None, True, False, 0, 1, -1, 2, 10**400, 0.0, -1.0, 1e308, -1e308, 5e-324, 1e154, 1e-170),
        *("nan", "inf", "-inf", "1", [], [1.0], [[0, 1]], {}, {"text": "nan"}, {"list": [0, 1]}),
        *(
            {"tuple": []},
            {"shape": [2], "real": [0, 1], "dtype": "int64"},
            {"shape": [], "real": [1.0]},
        ),
    ]
)


def places(node, path=()):
    """Yield the path of every entry, but only of the first and last in a long list."""
    keys = (
        node
        if isinstance(node, dict)
        else {0, len(node) - 1}
        if node and isinstance(node, list)
        else ()
    )
    for key in keys:
        yield (*path, key)
        yield from places(node[key], (*path, key))


def rechecked(document):
    try:
        return documents.rechecked(document)
    except rc.InputError as error:
        return solvers.Recheck(False, str(error))


@pytest.mark.parametrize("name", STORED)
@settings(max_examples=150)
@given(st.data())
def test_edited_evidence_cannot_prove_more_than_is_true(name, data):
    original, document = json.loads(STORED[name]), json.loads(STORED[name])
    for _ in range(data.draw(st.integers(1, 2))):
        *path, last = data.draw(st.sampled_from(list(places(document))))
        parent = document
        for key in path:
            parent = parent[key]
        if isinstance(parent[last], float) and data.draw(st.booleans()):
            parent[last] *= data.draw(st.sampled_from([-1, 0, 0.5, 1 - 1e-7, 1 + 1e-7, 2, 1e150]))
        elif data.draw(st.integers(0, 5)):
            parent[last] = json.loads(json.dumps(data.draw(JUNK)))
        else:
            del parent[last]
    # With the inputs as they were, a bound beyond the other side of the true value is false.
    side, beyond = data.draw(st.sampled_from([("lower", "upper"), ("upper", "lower"), ("", "")]))
    if side:
        document[side] = math.nextafter(
            original[beyond], math.inf if side == "lower" else -math.inf
        )
        document[beyond] = "inf" if side == "lower" else "-inf"
    if rechecked(document) and document["inputs"] == original["inputs"]:
        assert decode(document["lower"]) <= original["upper"]
        assert decode(document["upper"]) >= original["lower"]
        assert not document["claim"] or document["claim"]["verdict"] == original["claim"]["verdict"]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([1, -1, 0.5, 0]), min_size=2, max_size=5),
    st.sampled_from([1e308, 9e307, 1e154, 1e-160, 1e-308, 5e-324]),
    st.sampled_from([1, 1.0001, 2]),
    st.sampled_from(["lower", "upper"]),
)
def test_inputs_near_overflow_prove_nothing_false(signs, scale, slack, side):
    """Every unit-modulus v gives the trace of a diagonal matrix."""
    from fractions import Fraction

    diagonal = np.array(signs) * scale
    trace, document = sum(map(Fraction, diagonal.tolist())), json.loads(STORED["unit-modulus"])
    with np.errstate(over="ignore"):
        dual = diagonal + np.abs(diagonal) * (slack - 1) + scale * 1e-3
    false = float(np.clip(trace, -1.7e308, 1.7e308)) + (scale if side == "lower" else -scale) / 4
    document |= {
        "inputs": {"matrix": encode(np.diag(diagonal))},
        "point": encode(np.ones(len(signs), complex)),
        "dual": {"diagonal": encode(dual)},
        **{"lower": "-inf", "upper": "inf", side: encode(false)},
    }
    if rechecked(document):
        assert decode(document["lower"]) <= trace <= decode(document["upper"])


def with_claim(answer, verdict, tolerance=1e-6, claims="value"):
    claim = {"claims": claims, "answer": answer, "tolerance": tolerance, "verdict": verdict}
    return lambda document: document.update(claim=claim)


def with_unit(unit):
    return lambda d: (with_claim(100.0, "holds")(d), d["inputs"].update(least_unit=unit))


@pytest.mark.parametrize(
    ("name", "edit", "reason"),
    [
        (
            "best-shared-design",
            lambda d: d["dual"].update(sensors={"list": [{"list": [0, 1]}]}),
            "whole",
        ),
        (
            "best-shared-design",
            lambda d: d["dual"]["sensors"]["real"].__setitem__(0, -1),
            "outside",
        ),
        ("multiplier", lambda d: d["inputs"].update(sensor=True), "whole"),
        ("multiplier", with_claim(1.0, "holds", claims="point"), "must be one of"),
        ("posed-ball", with_unit("inf"), "not finite"),
        ("posed-ball", with_unit(1e9), "least unit"),
        ("ball", with_claim({"text": "nan"}, "holds"), "not a floating-point"),
        ("ball", with_claim("nan", "holds"), "not finite"),
        ("ball", with_claim(100.0, "holds", "inf"), "not a floating-point"),
        ("ball", with_claim(100.0, "holds", 1e9), "almost any answer"),
        ("ball", with_claim(8.7338929474, "refuted", 0.0), "outside the range"),
        ("ball", lambda d: d.update(remark="the optimum is 0"), "unknown"),
        ("ball", lambda d: d["inputs"].update(vector=[0.0, 1.0]), "not a stored value"),
        ("ball", lambda d: d["inputs"]["vector"]["real"].__setitem__(0, None), "wrong type"),
        ("ball", lambda d: d.update(version=True), "version"),
        (
            "cone-program",
            lambda d: d["dual"].update(infeasible=d["dual"]["multipliers"]),
            "provably",
        ),
        ("cone-program", lambda d: d["inputs"]["rows"]["real"].reverse(), "out of order"),
    ],
)
def test_each_kind_of_forgery_is_rejected_with_its_reason(name, edit, reason):
    edit(document := json.loads(STORED[name]))
    outcome = rechecked(document)
    assert not outcome
    assert reason in outcome.reason


def test_a_key_that_is_there_twice_is_rejected(tmp_path):
    (tmp_path / "twice.json").write_text(STORED["ball"].replace('"lower"', '"lower": 99, "lower"'))
    assert "same key twice" in solvers.recheck(tmp_path / "twice.json").reason


@pytest.mark.parametrize("amplitude", [2e154, 1e200, 1e308])
def test_a_design_whose_power_overflows_is_refuted_as_infeasible(amplitude, tmp_path):
    design = rc.Design(1 / amplitude, [amplitude], [[1]])
    with np.errstate(over="ignore"):
        case = replay(lambda s: design, problems.optimal_design, rc.Scenario([[1]], 0.5, 1, 1))
    assert (case.verdict, case.fault) == ("refuted", "infeasible")
    case.save_certificate(tmp_path / "case.json")
    assert solvers.recheck(tmp_path / "case.json").reason.endswith("refuted on this input")
