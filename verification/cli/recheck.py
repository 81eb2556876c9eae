"""`robustcheck recheck`."""

from pathlib import Path
from typing import Annotated

import typer
from robustcheck.verification.cli import output

from robustcheck import solvers


def recheck(
    files: Annotated[list[Path], typer.Argument(help="Certificates.")],
    as_json: output.Json = False,
) -> None:
    """Re-verify saved evidence, with no solver."""
    outcomes = [(str(file), solvers.recheck(file)) for file in files]
    valid = all(outcome.valid for _, outcome in outcomes)
    if as_json:
        entries = [{"file": name, **vars(outcome)} for name, outcome in outcomes]
        output.print_json({"valid": valid, "certificates": entries})
    else:
        for name, outcome in outcomes:
            print(f"{'valid' if outcome.valid else 'FAILED'}  {name}")
            output.print_wrapped(outcome.reason, "  ")
    if not valid:
        raise typer.Exit(output.Status.FAILED)
