"""Finding the function or the problem that a command line names."""

import importlib.util
import inspect
import sys
import traceback
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

from robustcheck.verification import problems
from robustcheck.verification.engine.calling import Formula
from robustcheck.verification.engine.problem import Problem
from robustcheck.verification.matlab.octave import MatlabFormula

from robustcheck.base.errors import InputError
from robustcheck.base.storage import existing_file


def _built_in() -> dict[str, Problem]:
    public = (getattr(problems, name) for name in problems.__all__)
    return {each.name: each for each in public if isinstance(each, Problem)}


def load_problem(name: str) -> Problem:
    if ".py" not in name:
        if (problem := _built_in().get(name.replace("_", "-"))) is None:
            raise InputError(
                f"There is no problem {name!r}. Choose from: {', '.join(_built_in())}; or give "
                "FILE.py:NAME for one of your own."
            )
        return problem
    if not isinstance(problem := load_object(name), Problem):
        raise InputError(f"{name} is not a problem. Make one with problems.on_ball, for instance.")
    return problem


def load_formula(target: str, problem: Problem, time_limit: float, stack: ExitStack) -> Formula:
    if target.endswith(".m"):
        return stack.enter_context(MatlabFormula(target, problem, time_limit=time_limit))
    formula: Formula = load_object(target)
    return formula


def load_object(target: str) -> Any:
    file, _, name = (target, "", "") if target.endswith(".py") else target.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(
            f"{target} names nothing to load. Write FILE.py:NAME, or FILE.m for MATLAB."
        )
    module = _import(existing_file(file).resolve())
    if not hasattr(module, name):
        defined = [
            key
            for key, value in vars(module).items()
            if isinstance(value, Problem)
            or (inspect.isfunction(value) and value.__module__ == module.__name__)
        ]
        cause = f"{file} has no {name!r}" if name else f"Write {file}:NAME"
        raise InputError(f"{cause}. It defines: {', '.join(defined) or 'no function'}.")
    return getattr(module, name)


def _import(path: Path) -> ModuleType:
    """Run a file once, with its neighbours importable, under a name that shadows no module."""
    name = f"robustcheck file {path}"
    if name in sys.modules:
        return sys.modules[name]
    spec: Any = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f" at line {frames[-1].lineno}" if frames else ""
        raise InputError(
            f"{path.name} failed to load{line}: {type(error).__name__}: {error}"
        ) from None
    return module
