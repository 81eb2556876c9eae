"""The claims of Zhang, Xu, Xu, You and Fu, arXiv:2206.06936, and of their repairs."""

from robustcheck.verification.paper import algorithms, phases, worst_error

CLAIMS = (
    *worst_error.CLAIMS,
    algorithms.DECOUPLING,
    *phases.CLAIMS,
    *algorithms.CLAIMS,
)
SCOPE = "These findings concern the text of arXiv:2206.06936, not the code behind its figures."
