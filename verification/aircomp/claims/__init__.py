"""The claims of Zhang, Xu, Xu, You and Fu, arXiv:2206.06936, their repairs and extensions."""

from dataclasses import replace

from robustcheck.verification.aircomp.claims import algorithms, extensions, phases, worst_error

_SCOPE = "These findings concern the text of arXiv:2206.06936, not the code behind its figures."
PAPER = tuple(
    replace(claim, scope=_SCOPE)
    for claim in (*worst_error.CLAIMS, algorithms.DECOUPLING, *phases.CLAIMS, *algorithms.CLAIMS)
)
EXTENSIONS = extensions.CLAIMS
