"""Building the scenarios that the options of `design` and `compare` describe."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from robustcheck.verification.aircomp.studies.setting import Setting
from robustcheck.verification.cli.inputs import Inputs

from robustcheck.base.arrays import ComplexArray, whole_number
from robustcheck.base.errors import InputError
from robustcheck.files.cells import parse_number
from robustcheck.files.channel_files import locate, read_alongside, read_channels, read_ellipsoid
from robustcheck.files.table import TableOptions
from robustcheck.model import Scenario
from robustcheck.model.channels import rayleigh_channels

MAX_DRAWS = 10**5
READING = "variable", "imag", "axes", "conjugate", "outgoing", "outgoing_axes", "outgoing_is_row"


@dataclass(frozen=True)
class Loaded:
    scenarios: list[Scenario]
    description: list[str]
    axes: tuple[str, ...] | None
    draws_in_file: int


def files_read(inputs: Inputs, file: Path | None, more: Sequence[str] = ()) -> list[Path]:
    references = (
        inputs.imag,
        inputs.outgoing,
        inputs.direct_link,
        inputs.element_bounds,
        inputs.ellipsoid,
    )
    main = file or Path()
    return [main, *(locate(each, main)[0] for each in (*references, *more) if each)]


def load(inputs: Inputs, file: Path | None, seed: int = 0) -> Loaded:
    """Read the file or, without one, draw the paper's setting."""
    count = None if inputs.draws is None else whole_number("--draws", inputs.draws, most=MAX_DRAWS)
    if file:
        read = read_channels(
            file,
            **{name: getattr(inputs, name) for name in READING},
            header=inputs.header,
            row_labels=inputs.row_labels,
        )
        channels, axes, source = read.channels, read.axes, f"Read {read.description}."
        source += f" Using {len(channels[:count])} of its {len(channels)} draw(s)." * bool(count)
    else:
        channels, axes = _papers_channels(inputs, count or 1, seed), None
        source = f"Drew {len(channels)} Rayleigh draw(s) of 10 sensors and 16 elements."

    draws, sensors, elements = channels.shape
    text, said = TableOptions(inputs.header, inputs.row_labels), list[str]()
    beside, as_rows = file or Path(), np.conj if inputs.conjugate else np.asarray

    def numbers_or_array(reference: str, **lengths: int) -> Any:
        values = [parse_number(part.strip()) for part in reference.split(",")]
        if None in values:
            return read_alongside(reference, beside, axes, lengths, text, said)
        return np.squeeze(np.array(values))

    options = {name: _numbers(inputs, name) for name in ("direct_radius", "sensor_powers")}
    options |= {"phase_bits": inputs.phase_bits, "shared_surface": inputs.shared_surface or None}
    if inputs.ellipsoid:
        shapes = read_ellipsoid(inputs.ellipsoid, beside, (sensors, elements), text, said)
        options["ellipsoid"] = as_rows(shapes)
    if inputs.element_bounds:
        options["element_bounds"] = numbers_or_array(
            inputs.element_bounds, sensors=sensors, elements=elements
        )
    links: Any = [None] * draws
    if inputs.direct_link:
        given = as_rows(numbers_or_array(inputs.direct_link, draws=draws, sensors=sensors))
        links = given if np.ndim(given) == 2 else [given] * draws
        source += f" Direct links: {inputs.direct_link}."

    used = {name: value for name, value in options.items() if value is not None}
    setting = _setting(inputs, used, sensors, with_defaults=file is None)
    pairs = zip(channels[:count], links, strict=False)
    scenarios = [setting.scenario(rows, direct_link=link) for rows, link in pairs]
    return Loaded(scenarios, [source, *said, f"{setting}."], axes, draws)


def _papers_channels(inputs: Inputs, draws: int, seed: int) -> ComplexArray:
    if used := [name for name in READING if getattr(inputs, name)]:
        raise InputError(f"--{used[0].replace('_', '-')} needs a FILE to read.")
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    return np.array([rayleigh_channels(rng, 10, 16) for _ in range(draws)])


def _setting(
    inputs: Inputs, options: dict[str, Any], sensors: int, *, with_defaults: bool
) -> Setting:
    power, noise = inputs.power, inputs.noise
    radius, share = _numbers(inputs, "radius"), _numbers(inputs, "relative_radius")
    if power is None and "sensor_powers" in options:
        power = float(np.mean(options["sensor_powers"]) * sensors)
    if with_defaults:
        power = 10 if power is None else power
        noise = 1 if noise is None and inputs.snr_db is None else noise
        share = 0.4 if share is None and radius is None else share
    if power is None:
        raise InputError(
            "Give --power, one of --noise and --snr-db, and one of --radius and --relative-radius."
        )
    return Setting(
        power=power,
        noise=noise,
        snr_db=inputs.snr_db,
        radius=radius,
        relative_radius=share,
        options=options,
    )


def _numbers(inputs: Inputs, name: str) -> Any:
    """Return an option's one number, its list of them, or None."""
    if (text := getattr(inputs, name)) is None:
        return None
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        option = "--" + name.replace("_", "-")
        raise InputError(f"{option} is {text!r}. Give a number, or several like 0.1,0.2.") from None
    return values if len(values) > 1 else values[0]
