"""The claims that ship with robustcheck, by id."""

import difflib
from collections.abc import Sequence

from robustcheck.verification import gallery
from robustcheck.verification.aircomp.claims import EXTENSIONS, PAPER
from robustcheck.verification.audit.claim import Claim

from robustcheck.base.errors import InputError

GROUPS = {"paper": PAPER, "gallery": gallery.CLAIMS, "extensions": EXTENSIONS}
CLAIMS = {claim.id: claim for group in GROUPS.values() for claim in group}


def find(name: str) -> Claim:
    if name not in CLAIMS:
        near = difflib.get_close_matches(name, CLAIMS, n=1)
        guess = f" Did you mean {near[0]}?" if near else ""
        raise InputError(f"There is no claim {name!r}.{guess} `verify --list` shows them.")
    return CLAIMS[name]


def select(ids: Sequence[str], **groups: bool) -> list[Claim]:
    """Return the named claims and the chosen groups, or by default the paper's claims."""
    ids = [*ids, *(claim.id for name in groups if groups[name] for claim in GROUPS[name])]
    return list(map(find, dict.fromkeys(ids))) or list(PAPER)
