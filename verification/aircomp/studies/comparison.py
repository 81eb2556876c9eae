"""The outcome of `compare`, as rows, a table and plain data."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from robustcheck.verification.engine.case import json_number

from robustcheck.base import markup
from robustcheck.base.tables import plain_table
from robustcheck.model import Design, Scenario


@dataclass(frozen=True)
class Row:
    """One method, as means over the draws. NaN stands for a figure that does not exist.

    Attributes:
        gap: A proven limit on how far `worst_mse` lies above the optimum, relatively.
        simulated_mse, simulation_error: Equation (2) at the worst error, and its standard error.
    """

    method: str
    label: str
    feasible: bool
    nominal_mse: float = np.nan
    worst_mse: float = np.nan
    gap: float = np.nan
    simulated_mse: float = np.nan
    simulation_error: float = np.nan
    iterations: float = np.nan
    seconds: float = np.nan
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The rows by method, and the mean of each lower bound by name. It prints as a table."""

    rows: dict[str, Row]
    bounds: dict[str, float]
    draws: int
    seed: int
    notes: list[str]
    # From the first draw, for plots.
    scenario: Scenario
    first_design: Design
    first_bound: float
    histories: dict[str, tuple[float, ...]] = field(default_factory=dict)

    def table(self) -> list[list[str]]:
        def text(value: float, form: str) -> str:
            return "-" if np.isnan(value) else format(value, form)

        header = [
            "method",
            "feasible",
            "nominal MSE",
            "worst MSE",
            "gap",
            "simulated",
            "iterations",
            "ms",
        ]
        return [header] + [
            [
                row.label,
                "yes" if row.feasible else "NO",
                text(row.nominal_mse, ".4g"),
                text(row.worst_mse, ".7g"),
                text(row.gap, ".2%" if 1e-3 <= row.gap < 100 else ".0e"),
                text(row.simulated_mse, ".4g")
                + f" ± {row.simulation_error:.1g}" * (row.simulation_error > 0),
                text(row.iterations, ".3g"),
                text(1e3 * row.seconds, ".1f"),
            ]
            for row in self.rows.values()
        ]

    def remarks(self) -> list[str]:
        return [
            *(f"lower bound, {name}: {value:.7g}" for name, value in self.bounds.items()),
            *(f"{row.label}: {row.note}" for row in self.rows.values() if row.note),
            *self.notes,
            f"Means over {self.draws} draw(s). The gap to the best lower bound is proven.",
        ]

    def __repr__(self) -> str:
        return "\n".join([plain_table(self.table(), text_columns=2), "", *self.remarks()])

    def to_json(self) -> dict[str, Any]:
        methods = [
            {k: json_number(v) if isinstance(v, float) else v for k, v in asdict(row).items()}
            for row in self.rows.values()
        ]
        bounds = {name: json_number(value) for name, value in self.bounds.items()}
        return {
            "methods": methods,
            "bounds": bounds,
            "draws": self.draws,
            "seed": self.seed,
            "notes": self.notes,
        }

    def _repr_html_(self) -> str:
        return markup.block(
            markup.table(self.table(), text_columns=2), markup.paragraphs(self.remarks())
        )
