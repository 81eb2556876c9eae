"""`robustcheck design`."""

from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer
from robustcheck.verification.cli import output
from robustcheck.verification.cli.inputs import Inputs, with_groups


@with_groups
def design(
    file: Annotated[Path, typer.Argument(help="Channels: .mat, .npy, .npz or .csv.")],
    inputs: Inputs,
    out: Annotated[Path | None, typer.Option(help="Write designs: .mat, .npz or .json.")] = None,
    as_json: output.Json = False,
) -> None:
    """Find the best design for each draw of the channels in FILE."""
    from robustcheck.verification.aircomp.studies.best import best_design
    from robustcheck.verification.cli.scenarios import files_read, load

    from robustcheck.files.design_files import SUFFIXES, write_designs

    output.require_suffix("--out", out, *SUFFIXES)
    output.require_apart("--out", out, files_read(inputs, file))
    loaded, found = load(inputs, file), []
    with output.progress_bar("draws", len(loaded.scenarios)) as advance:
        for scenario in loaded.scenarios:
            found.append(best_design(scenario))
            advance()
    values, bounds = [best.mse for best in found], [best.lower_bound for best in found]
    designs, first = [best.design for best in found], loaded.scenarios[0]
    if out:
        write_designs(out, loaded.scenarios, designs, mse=values, lower_bound=bounds)

    mse, bound, optimal = fmean(values), fmean(bounds), all(best.optimal for best in found)
    silent = sum(int((each.effective_scales == 0).sum()) for each in designs)
    if as_json:
        sizes = {"draws": len(found), "sensors": first.sensors, "elements": first.elements}
        figures = {
            "mse": mse,
            "nmse": mse / first.sensors,
            "lower_bound": bound,
            "optimal": optimal,
        }
        detail = {
            "silent_sensors": silent,
            "read": " ".join(loaded.description),
            "mse_by_draw": values,
        }
        output.print_json({**figures, **sizes, **detail, "out": out and str(out)})
        return
    output.print_wrapped("\n".join(loaded.description))
    mean = f", the mean of {len(found)} draws" * (len(found) > 1)
    print(f"worst-case MSE {mse:.8g}{mean} (MSE/K {mse / first.sensors:.6g})")
    standing = (
        "This is the global optimum"
        if optimal
        else "This is the best found, and is not known to be optimal"
    )
    within = f", so it is within {mse / bound - 1:.2%}" if bound > 0 and not optimal else ""
    output.print_wrapped(f"{standing}. No design is below {bound:.8g}{within}.")
    if silent:
        print(f"{silent} of {len(found) * first.sensors} sensors are best left silent.")
    output.print_written([out])
