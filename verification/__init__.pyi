from . import problems, strategies
from .case import Case, Verdict, replay
from .checker import check
from .hint import Hint, HintKind
from .matlab.octave import MatlabFormula
from .regression import as_test
from .result import Result

__all__ = [
    "Case",
    "Hint",
    "HintKind",
    "MatlabFormula",
    "Result",
    "Verdict",
    "as_test",
    "check",
    "problems",
    "replay",
    "strategies",
]
