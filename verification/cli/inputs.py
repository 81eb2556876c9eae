"""The options that `design` and `compare` share: which channels, and in what setting."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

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


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `inputs` with an option for each field of Inputs."""
    shared = inspect.signature(Inputs).parameters
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for each in (shared.values() if own.name == "inputs" else [own])
    ]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        inputs = Inputs(**{name: values.pop(name) for name in shared})
        command(inputs=inputs, **values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
