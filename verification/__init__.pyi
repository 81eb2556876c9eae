from . import problems, strategies
from .case import Case, Verdict, replay
from .checker import check
from .result import Result

__all__ = ["Case", "Result", "Verdict", "check", "problems", "replay", "strategies"]
