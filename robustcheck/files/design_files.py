"""Designs in .mat, .npz and JSON files, with the scenarios that they are for."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from robustcheck.base.arrays import AnyArray, finite_array
from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file, read_json, replacing, require_version
from robustcheck.files.axes import ORDER, Axes, in_order, name_axes
from robustcheck.files.workspace import variables
from robustcheck.model import FIELD_AXES, Design, Scenario, require_feasible

FORMAT = "robustcheck-designs"
VERSION = 1
SUFFIXES = (".mat", ".npz", ".json")
MAX_JSON_BYTES = 2**30
_DESIGN = ("rx_scale", "tx_scales", "reflections")
_RESULTS = ("mse", "lower_bound")


@dataclass(frozen=True, eq=False)
class SavedDesigns:
    """One design for each draw. The rest is None in a file that does not hold it."""

    designs: list[Design]
    scenarios: list[Scenario] | None
    mse: AnyArray | None
    lower_bound: AnyArray | None


def write_designs(
    path: str | Path,
    scenarios: Sequence[Scenario],
    designs: Sequence[Design],
    *,
    mse: Sequence[float] | None = None,
    lower_bound: Sequence[float] | None = None,
) -> None:
    """Write one design for each scenario. With several, every array has the draws first."""
    suffix = _suffix(Path(path))
    layouts = {tuple((k, np.shape(v)) for k, v in each.arguments().items()) for each in scenarios}
    if len(designs) != len(scenarios) or len(layouts) != 1:
        raise InputError("Give one design for each scenario, and scenarios of one size and model.")
    for scenario, design in zip(scenarios, designs, strict=True):
        require_feasible(scenario, design)
    draws = [d.arguments() | s.arguments() for s, d in zip(scenarios, designs, strict=True)]
    stacked = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    for name, values in zip(_RESULTS, (mse, lower_bound), strict=True):
        if values is not None:
            stacked[name] = finite_array(name, values).reshape(len(draws))
    stacked = {name: a.astype(int) if a.dtype == bool else a for name, a in stacked.items()}
    if len(draws) == 1:
        stacked = {name: array[0] for name, array in stacked.items()}
    about = {"format": FORMAT, "version": VERSION, "axes": ",".join(ORDER[len(draws) == 1 :])}

    with replacing(path) as file:
        if suffix == ".mat":
            scipy.io.savemat(file, about | stacked, oned_as="column")
        elif suffix == ".npz":
            np.savez(file, **about | stacked)  # type: ignore[arg-type]
        else:
            file.write(json.dumps(about | {k: _to_json(a) for k, a in stacked.items()}).encode())


def _suffix(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} cannot hold designs. Use one of {', '.join(SUFFIXES)}.")
    return path.suffix.lower()


def _to_json(array: AnyArray) -> Any:
    if np.iscomplexobj(array):
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    return array.tolist()


def _from_json(name: str, value: Any) -> Any:
    if not (isinstance(value, dict) and set(value) == {"real", "imag"}):
        return value
    real, imag = (finite_array(f"{name}.{part}", value[part]) for part in ("real", "imag"))
    if real.shape != imag.shape:
        raise InputError(f"The real and imaginary parts of {name} differ in shape.")
    return real + 1j * imag


def _contents(path: Path) -> dict[str, Any]:
    wanted = ("format", "version", "axes", *_DESIGN, *FIELD_AXES, *_RESULTS)
    if _suffix(existing_file(path)) == ".json":
        document = read_json(path, MAX_JSON_BYTES)
        document = document if isinstance(document, dict) else {}
        contents, names = (
            {k: _from_json(k, document[k]) for k in wanted if k in document},
            list(document),
        )
    else:
        found = variables(path)
        ours = "format" in found and found["format"].kind == "text"
        # In a user's workspace, the other names may mean anything.
        contents = {k: found[k].load() for k in (wanted if ours else _DESIGN) if k in found}
        names = list(found)
    if missing := [name for name in _DESIGN if name not in contents]:
        raise InputError(
            f"{path} lacks {', '.join(missing)}. A design needs the variables "
            f"{', '.join(_DESIGN)}; it has: {', '.join(map(repr, names[:30])) or 'none'}."
        )
    return contents


def _word(contents: dict[str, Any], name: str) -> Any:
    values = np.ravel(contents.get(name, [])).tolist()
    return values[0] if len(values) == 1 else None


def design_arrays(path: str | Path, axes: Axes | None) -> tuple[list[AnyArray], dict[str, Any]]:
    """Return the three arrays with the draws first, and the file's contents if it is ours."""
    contents = _contents(path := Path(path))
    ours = _word(contents, "format") == FORMAT
    if ours:
        require_version(path, _word(contents, "version"), VERSION)
        axes = str(_word(contents, "axes"))
    rx, tx, surface = (finite_array(f"{path}: {name}", contents[name]) for name in _DESIGN)
    if (
        not ours
        and rx.size == 1 < tx.size
        and surface.size == max(surface.shape, default=1) != tx.size
    ):
        surface, axes = np.tile(surface.ravel(), (tx.size, 1)), None  # one vector serves all
    names = name_axes(f"reflections in {path}", surface.shape, axes, "--design-axes")
    surface = in_order(surface, names)
    draws, sensors, _ = surface.shape
    if min(draws, sensors) > 1 and names.index("sensors") < names.index("draws"):
        tx = tx.T
    if rx.size != draws or tx.squeeze().shape != np.empty((draws, sensors)).squeeze().shape:
        raise InputError(
            f"{path}: reflections has {draws} draw(s) of {sensors} sensor(s), but rx_scale has "
            f"shape {rx.shape} and tx_scales {np.shape(contents['tx_scales'])}. Give tx_scales "
            "the axes of reflections without the elements, and check --design-axes."
        )
    return [rx.ravel(), tx.reshape(draws, sensors), surface], contents if ours else {}


def read_designs(path: str | Path, *, axes: Axes | None = None) -> SavedDesigns:
    """Read a file of ours, or any that has rx_scale, tx_scales and reflections.

    `axes` names those of `reflections` in a file that is not ours.
    """
    arrays, contents = design_arrays(path, axes)
    designs = [Design(*parts) for parts in zip(*arrays, strict=True)]
    if not contents:
        return SavedDesigns(designs, None, None, None)
    lengths = dict(zip(ORDER, arrays[2].shape, strict=True))
    try:
        fields: dict[str, Any] = {
            name: np.reshape(contents[name], [lengths[axis] for axis in ("draws", *field_axes)])
            for name, field_axes in FIELD_AXES.items()
            if name in contents
        }
        scenarios = [Scenario(**{k: v[i] for k, v in fields.items()}) for i in range(len(designs))]
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} has a malformed scenario: {error}") from None
    mse, lower_bound = (np.ravel(contents[name]) if name in contents else None for name in _RESULTS)
    return SavedDesigns(designs, scenarios, mse, lower_bound)
