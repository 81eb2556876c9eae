from . import problems, strategies
from .case import Case, Verdict
from .checker import check
from .hint import Hint, HintKind
from .judging import replay
from .matlab.octave import MatlabFormula
from .regression import as_test
from .result import Result
from .studies.best import Best, best_design
from .studies.comparing import compare
from .studies.comparison import Comparison
from .studies.study import Study
from .studies.sweeping import Sweep, sweep

__all__ = [
    "Best",
    "Case",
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
    "problems",
    "replay",
    "strategies",
    "sweep",
]
