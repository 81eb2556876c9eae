from . import domains, problems, strategies
from .aircomp.studies.best import Best, best_design
from .aircomp.studies.comparing import compare
from .aircomp.studies.comparison import Comparison
from .aircomp.studies.study import Study
from .aircomp.studies.sweeping import Sweep, sweep
from .audit.claim import Claim
from .audit.findings import Audit
from .audit.running import verify
from .checker import check
from .comparing.results import AlgorithmComparison
from .comparing.running import compare_algorithms
from .engine.case import Case, Verdict
from .engine.hint import Hint, HintKind
from .engine.judging import replay
from .engine.result import Result
from .matlab.octave import MatlabFormula
from .regression import as_test

__all__ = [
    "AlgorithmComparison",
    "Audit",
    "Best",
    "Case",
    "Claim",
    "Comparison",
    "Hint",
    "HintKind",
    "MatlabFormula",
    "Result",
    "Study",
    "Sweep",
    "Verdict",
    "as_test",
    "best_design",
    "check",
    "compare",
    "compare_algorithms",
    "domains",
    "problems",
    "replay",
    "strategies",
    "sweep",
    "verify",
]
