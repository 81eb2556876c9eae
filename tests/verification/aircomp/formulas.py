"""Closed forms as a researcher might write them: with one slip each, or correctly rewritten."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from robustcheck.verification import problems
from scipy.optimize import minimize_scalar

import robustcheck as rc
from robustcheck import Design


def unit(z):
    return np.exp(1j * np.angle(z))


def symbols(scenario, design=None):
    x = SimpleNamespace(h=scenario.channels, eps=scenario.error_radius, N=scenario.elements)
    x.K, x.P, x.s2 = scenario.sensors, scenario.total_power, scenario.noise_power
    x.a, x.b, x.rho = np.abs(x.h).sum(axis=1), x.eps * np.sqrt(x.N), x.s2 / x.P
    x.d = np.maximum(x.a - x.b, 0)
    if design:
        x.m, x.t, x.v = design.rx_scale, design.effective_scales, design.reflections
        x.e = x.t * np.sum(x.h * x.v, axis=1) - 1
        x.E, x.T, x.noise = np.abs(x.e), np.abs(x.t), x.s2 * abs(x.m) ** 2
    return x


def value(total):
    return (lambda s, d: total(symbols(s, d))), problems.worst_case_mse


def terms(term):
    return value(lambda x: np.sum(term(x) ** 2) + x.noise)


def error(weight, direction=lambda x: x.v.conj()):
    def formula(scenario, design):
        x = symbols(scenario, design)
        return weight(x)[:, None] * direction(x)

    return formula, problems.worst_case_error


def right_mse(x):
    return np.sum((x.E + x.b * x.T) ** 2) + x.noise


def right_weight(x):
    return x.eps / np.sqrt(x.N) * unit(x.e) / unit(x.t)


def tau(x, **changes):
    a, d, rho = (changes.get(name, getattr(x, name)) for name in ("a", "d", "rho"))
    return np.minimum(d / (d**2 + rho), 1 / a)


def design(
    scale=tau, phases=lambda x: unit(x.h).conj(), rx=lambda x, t: np.sqrt(np.sum(t**2) / x.P)
):
    def formula(scenario):
        x = symbols(scenario)
        scales = scale(x)
        m = rx(x, scales)
        return Design(m, scales / (m or 1), phases(x))

    return formula, problems.optimal_design


def equation_11(x):
    multiplier = x.T**2 * x.N + x.T * np.sqrt(x.N) * x.E / x.eps
    return x.E / (1 - x.T**2 * x.N / multiplier)


def numeric_scale(x):
    def best(a, b):
        def cost(u):
            return (1 - u + b / a * u) ** 2 + x.rho * (u / a) ** 2

        inner = minimize_scalar(cost, bounds=(0, 1), options={"xatol": 1e-13}).x
        return min([0, 1, inner], key=cost) / a

    return np.array([best(a, b) if a else 0 for a, b in zip(x.a, x.b, strict=True)], float)


def edits_its_arguments(channel):
    channel[:] = unit(channel).conj()
    return channel


# Each slip, with the hints that would be true of it.
SLIPS = {
    "N for √N": (terms(lambda x: x.E + x.eps * x.N * x.T), "factor"),
    "no √N": (terms(lambda x: x.E + x.eps * x.T), "factor"),
    "the other root": (terms(lambda x: x.E - x.b * x.T), "opposite"),
    "the best case": (terms(lambda x: np.maximum(x.E - x.b * x.T, 0)), "opposite"),
    "no cross term": (terms(lambda x: np.hypot(x.E, x.b * x.T)), "term"),
    "no noise term": (value(lambda x: right_mse(x) - x.noise), "term"),
    "σ for σ²": (value(lambda x: right_mse(x) - x.noise + np.sqrt(x.s2) * abs(x.m) ** 2), "factor"),
    "m² for |m|²": (value(lambda x: right_mse(x) - x.noise + np.real(x.s2 * x.m**2)), "conjugate"),
    "1e-4 too high": (value(lambda x: right_mse(x) * (1 + 1e-4)), "factor"),
    "1e-4 too low": (value(lambda x: right_mse(x) * (1 - 1e-4)), "factor"),
    "MSE/K for MSE": (value(lambda x: right_mse(x) / x.K), "factor"),
    "noise for each sensor": (
        value(lambda x: right_mse(x) + (x.K - 1) * x.noise),
        "one-sensor factor",
    ),
    "the first radius for all": (terms(lambda x: x.E + x.b[0] * x.T), "one-sensor"),
    "a conjugated channel": (
        terms(lambda x: abs(x.t * np.sum(x.h.conj() * x.v, axis=1) - 1) + x.b * x.T),
        "conjugate",
    ),
    "(11) letter for letter": (terms(equation_11), "corner"),
    "silent sensors left out": (terms(lambda x: (x.E + x.b * x.T)[x.T > 0]), "corner"),
    "a small radius taken for none": (terms(lambda x: x.E + x.b * x.T * (x.eps > 1e-8)), "scale"),
    "error: a lost conjugate on t̂": (
        error(lambda x: right_weight(x) * unit(x.t) ** 2),
        "conjugate",
    ),
    "error: v for v^H": (error(right_weight, lambda x: x.v), "conjugate"),
    "error: the wrong sign": (error(lambda x: -right_weight(x)), "opposite"),
    "error: ε for ε/√N": (error(lambda x: right_weight(x) * np.sqrt(x.N)), "factor infeasible"),
    "error: ε/N for ε/√N": (error(lambda x: right_weight(x) / np.sqrt(x.N)), "factor"),
    "error: 1e-4 too long": (error(lambda x: right_weight(x) * (1 + 1e-4)), "factor infeasible"),
    "error: not normalised": (error(lambda x: right_weight(x) * (2 + x.E)), "infeasible"),
    "error: none in the hard case": (error(lambda x: right_weight(x) * (x.e != 0)), "corner"),
    "design: no clip at 1/a": (design(lambda x: x.d / (x.d**2 + x.rho)), "threshold"),
    "design: no clip at 0": (
        design(lambda x: np.where(x.a > 0, tau(x, d=x.a - x.b), 0)),
        "threshold term",
    ),
    "design: always 1/a": (design(lambda x: np.where(x.d > 0, 1 / x.a, 0)), "threshold"),
    "design: non-robust": (design(lambda x: tau(x, d=x.a)), "term"),
    "design: σ² for ρ": (design(lambda x: tau(x, rho=x.s2)), "threshold factor"),
    "design: ‖h‖₂ for ‖h‖₁": (
        design(lambda x: tau(x, a=(a := np.linalg.norm(x.h, axis=1)), d=np.maximum(a - x.b, 0))),
        "one-element",
    ),
    "design: a lost conjugate": (design(phases=lambda x: unit(x.h)), "conjugate"),
    "design: h/|h| at a zero entry": (design(phases=lambda x: x.h.conj() / abs(x.h)), "corner"),
    "design: P for each sensor": (
        design(rx=lambda x, t: t.max() / np.sqrt(x.P)),
        "infeasible one-sensor",
    ),
    "design: a guard of 1e-12": (design(lambda x: tau(x, rho=x.rho + 1e-12)), "scale"),
    "phases: not normalised": (
        ((lambda h: np.where(h == 0, 1, h.conj())), problems.gain_phases),
        "infeasible",
    ),
}

REWRITINGS = {
    "the library's MSE": (lambda s, d: rc.worst_case(s, d).mse, problems.worst_case_mse),
    "the library's error": (lambda s, d: rc.worst_case(s, d).errors, problems.worst_case_error),
    "the library's multiplier": (
        lambda s, d, k: rc.worst_case(s, d).multipliers[k],
        problems.multiplier,
    ),
    "the library's scales": (rc.optimal_scales, problems.optimal_scales),
    "the library's fixed-scale phases": (
        lambda h, t: rc.fixed_scale_phases([h], [t]),
        problems.fixed_scale_phases,
    ),
    "the square expanded": value(
        lambda x: np.sum(x.E**2 + 2 * x.E * x.b * x.T + (x.b * x.T) ** 2) + x.noise
    ),
    "‖t̂v‖ for |t̂|√N, as a complex 1×1 array": value(
        lambda x: np.array(
            [
                [
                    np.sum((x.E + x.eps * np.linalg.norm(x.t[:, None] * x.v, axis=1)) ** 2)
                    + x.s2 * x.m * np.conj(x.m)
                    + 0j
                ]
            ]
        )
    ),
    "another worst error in the hard case": error(
        lambda x: np.where(
            x.e == 0, 1j * x.eps / np.sqrt(x.N), np.where(x.T == 0, 0, right_weight(x))
        )
    ),
    "the optimum by cases, with a masked 0/0": design(
        lambda x: np.where(
            x.a <= x.b, 0, np.where(x.d * x.b <= x.rho, x.d / (x.d**2 + x.rho), 1 / x.a)
        )
    ),
    "the optimum by a line search": design(numeric_scale),
    "the optimum with its phase moved into m": (
        lambda s: replace(
            d := rc.optimal_design(s), rx_scale=1j * d.rx_scale, reflections=d.reflections / 1j
        ),
        problems.optimal_design,
    ),
    "the optimal value": (
        lambda s: np.sum((1 - tau(x := symbols(s)) * x.d) ** 2 + x.rho * tau(x) ** 2),
        problems.optimal_mse,
    ),
    "phases computed in place": (edits_its_arguments, problems.gain_phases),
}
