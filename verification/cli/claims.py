"""Which claims `verify` is asked for: those that ship, or those of a user's files."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path

from robustcheck.verification.audit.claim import Claim, Unbuilt
from robustcheck.verification.audit.modules import claims_of_files

from robustcheck.base.errors import InputError


def group(name: str) -> Sequence[Claim]:
    """Each is imported only when it is asked for: the gallery needs CVXPY."""
    if name == "gallery":
        from robustcheck.verification.gallery import CLAIMS

        return CLAIMS
    from robustcheck.verification.aircomp.claims import EXTENSIONS, PAPER

    return PAPER if name == "paper" else EXTENSIONS


def shipped() -> dict[str, Claim]:
    return {claim.id: claim for name in ("paper", "gallery", "extensions") for claim in group(name)}


def find(files: tuple[Path, ...], name: str) -> Claim:
    if files:
        return claims_of_files(files)[name]
    return next((claim for claim in group("paper") if claim.id == name), None) or shipped()[name]


def _named(known: Mapping[str, Claim], name: str) -> list[Claim]:
    """Return the claim with this id, or else those of this kind."""
    if name in known:
        return [known[name]]
    if of_kind := [claim for claim in known.values() if claim.kind == name]:
        return of_kind
    near = difflib.get_close_matches(name, {*known, *(c.kind for c in known.values())}, n=1)
    guess = f" Did you mean {near[0]}?" if near else ""
    failed = "".join(f" {c.error}." for c in known.values() if isinstance(c, Unbuilt))
    raise InputError(f"There is no claim {name!r}.{guess} `verify --list` shows them.{failed}")


def select(
    names: Sequence[str], files: tuple[Path, ...], *, gallery: bool, extensions: bool
) -> tuple[list[Claim], Mapping[str, Claim]]:
    """Return the chosen claims, and all that they were chosen from."""
    if files:
        if gallery or extensions:
            raise InputError(
                "--gallery and --extensions audit our claims. Leave them out with a file."
            )
        known = claims_of_files(files)
        wanted = {claim.id for name in names for claim in _named(known, name)} or set(known)
        return [claim for claim in known.values() if claim.id in wanted], known
    if not (names or gallery or extensions):
        return list(group("paper")), {claim.id: claim for claim in group("paper")}
    known, entries = shipped(), group("gallery")
    chosen = [claim for name in names for claim in _named(known, name)]
    if gallery and not any(claim in entries for claim in chosen):
        chosen += entries
    return list(dict.fromkeys([*chosen, *(group("extensions") if extensions else ())])), known
