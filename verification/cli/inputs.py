"""The options that `design` and `compare` share: which channels, and in what setting."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from robustcheck.errors import InputError

if TYPE_CHECKING:
    from robustcheck.model import Scenario

_AXES = "Its axes in order, such as sensors,elements,draws.  [default: sensors,elements]"
_ARRAY = "VARIABLE, FILE or FILE:VARIABLE"
_HOP = "The hop g to the receiver: VARIABLE, FILE or FILE:VARIABLE. A row is then g^H diag(r)."


@dataclass(kw_only=True)
class Inputs:
    variable: Annotated[str | None, Option(help="The array to read.")] = None
    axes: Annotated[str | None, Option(help=_AXES)] = None
    conjugate: Annotated[bool, Option("--conjugate", help="The file holds h, not h^H.")] = False
    outgoing: Annotated[str | None, Option(help=_HOP)] = None
    outgoing_axes: Annotated[str | None, Option(help="Its axes, if they differ.")] = None
    outgoing_is_row: Annotated[bool, Option("--outgoing-is-row", help="It holds g^H.")] = False
    header: Annotated[bool | None, Option(help="Whether a CSV file has a header.")] = None
    row_labels: Annotated[bool | None, Option(help="Whether its first column is labels.")] = None
    draws: Annotated[int | None, Option(help="Use only this many draws.")] = None
    power: Annotated[float | None, Option(help="The total power P, linear.")] = None
    noise: Annotated[float | None, Option(help="The noise power, linear.")] = None
    snr_db: Annotated[float | None, Option(help="P over the noise power, in dB.")] = None
    radius: Annotated[str | None, Option(help="The error radius, or one per sensor: 0.1,0.2.")] = (
        None
    )
    relative_radius: Annotated[str | None, Option(help="The radius over a channel's norm.")] = None
    direct_link: Annotated[str | None, Option(help=f"Direct links: numbers, {_ARRAY}.")] = None
    direct_radius: Annotated[str | None, Option(help="Their error radius, or one per sensor.")] = (
        None
    )
    element_bounds: Annotated[
        str | None,
        Option(help=f"Bound each element's error by the radius times this: numbers, {_ARRAY}."),
    ] = None
    ellipsoid: Annotated[
        str | None, Option(help=f"Errors uS with |u| up to the radius. S is {_ARRAY}.")
    ] = None
    sensor_powers: Annotated[
        str | None, Option(help="A power limit for every sensor, or for each.")
    ] = None
    phase_bits: Annotated[int | None, Option(help="Phases lie on a grid of 2^B levels.")] = None
    shared_surface: Annotated[
        bool, Option("--shared-surface", help="All sensors share one surface.")
    ] = False

    def files(self, file: Path | None) -> list[Path]:
        """Return every file that may be read."""
        from robustcheck.files.channel_files import locate

        references = [
            each
            for each in (self.outgoing, self.direct_link, self.element_bounds, self.ellipsoid)
            if each
        ]
        return [*filter(None, [file]), *(locate(each, file or Path())[0] for each in references)]

    def load(self, file: Path | None, seed: int = 0) -> Loaded:
        """Read the file or, without one, draw the paper's setting."""
        import numpy as np

        from robustcheck import files, rayleigh_channels
        from robustcheck.arrays import whole_number
        from robustcheck.verification.studies.setting import Setting

        reading = {
            name: getattr(self, name)
            for name in inspect.getfullargspec(files.read_channels).kwonlyargs
        }
        count = None if self.draws is None else whole_number("--draws", self.draws, most=10**5)
        given = {name: getattr(self, name) for name in ("power", "noise", "snr_db")}
        given |= {
            name: numbers(name, getattr(self, name)) for name in ("radius", "relative_radius")
        }
        if file:
            read = files.read_channels(file, **reading)
            channels, source, axes = read.channels[:count], f"Read {read.description}.", read.axes
            stored = len(read.channels)
            if count:
                source += f" Using {len(channels)} of its {stored} draw(s)."
        else:
            if used := [
                name
                for name, value in reading.items()
                if value and name not in ("header", "row_labels")
            ]:
                raise InputError(f"--{used[0].replace('_', '-')} needs a FILE to read.")
            rng = np.random.default_rng(whole_number("seed", seed, least=0))
            channels = np.array([rayleigh_channels(rng, 10, 16) for _ in range(count or 1)])
            stored = len(channels)
            source, axes = (
                f"Drew {len(channels)} Rayleigh draw(s) of 10 sensors and 16 elements.",
                None,
            )
            for name, other, default in (
                ("power", "power", 10),
                ("noise", "snr_db", 1),
                ("relative_radius", "radius", 0.4),
            ):
                if (
                    given[name] is None
                    and given[other] is None
                    and not (name == "power" and self.sensor_powers)
                ):
                    given[name] = default
        options, links = self._options(file or Path(), axes, (stored, *channels.shape[1:]))
        if given["power"] is None and "sensor_powers" in options:
            given["power"] = float(np.mean(options["sensor_powers"]) * channels.shape[1])
        if given["power"] is None:
            raise InputError(
                "Give --power, one of --noise and --snr-db, "
                "and one of --radius and --relative-radius."
            )
        setting = Setting(**given, options=options)
        scenarios = [
            setting.scenario(rows, direct_link=link)
            for rows, link in zip(channels, links, strict=False)
        ]
        source += f" Direct links: {self.direct_link}." * bool(self.direct_link)
        return Loaded(scenarios, [source, f"{setting}."], axes, stored)

    def _options(
        self, file: Path, axes: tuple[str, ...] | None, shape: tuple[int, ...]
    ) -> tuple[dict[str, Any], Any]:
        """Return the options of Scenario that all draws share, and each draw's direct links."""
        import numpy as np

        from robustcheck.files.cells import parse_number
        from robustcheck.files.channel_files import read_alongside, read_ellipsoid

        text, (draws, sensors, elements) = (
            {"header": self.header, "row_labels": self.row_labels},
            shape,
        )

        def given(reference: str, **lengths: int) -> Any:
            values = [parse_number(part.strip()) for part in reference.split(",")]
            if None in values:
                return read_alongside(reference, file, axes, lengths, text)
            return np.squeeze(np.array(values))

        options: dict[str, Any] = {
            name: numbers(name, getattr(self, name)) for name in ("direct_radius", "sensor_powers")
        }
        options |= {"phase_bits": self.phase_bits, "shared_surface": self.shared_surface or None}
        as_rows = np.conj if self.conjugate else np.asarray
        if self.ellipsoid:
            options["ellipsoid"] = as_rows(read_ellipsoid(self.ellipsoid, file, shape[1:], text))
        if self.element_bounds:
            options["element_bounds"] = given(
                self.element_bounds, sensors=sensors, elements=elements
            )
        links = (
            as_rows(given(self.direct_link, draws=draws, sensors=sensors))
            if self.direct_link
            else None
        )
        used = {name: value for name, value in options.items() if value is not None}
        return used, links if np.ndim(links) == 2 else [links] * draws  # type: ignore[arg-type]


@dataclass(frozen=True)
class Loaded:
    scenarios: list[Scenario]
    description: list[str]
    axes: tuple[str, ...] | None
    draws_in_file: int


def numbers(name: str, text: str | None) -> float | list[float] | None:
    if text is None:
        return None
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        option = "--" + name.replace("_", "-")
        raise InputError(f"{option} is {text!r}. Give a number, or several like 0.1,0.2.") from None
    return values if len(values) > 1 else values[0]


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `inputs` with an option for each field of Inputs."""
    shared = inspect.signature(Inputs, eval_str=True).parameters
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for own in inspect.signature(command, eval_str=True).parameters.values()
        for each in (shared.values() if own.name == "inputs" else [own])
    ]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        inputs = Inputs(**{name: values.pop(name) for name in shared})
        command(inputs=inputs, **values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
