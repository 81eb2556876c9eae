"""The stable surface as plain data. Run this file under a release to record that release's."""

import dataclasses
import enum
import inspect
import json
from functools import cache
from importlib import import_module

import typer
from robustcheck.verification.cli import app

MODULES = (
    "robustcheck",
    "robustcheck.printed",
    "robustcheck.files",
    "robustcheck.solvers",
    "robustcheck.verification",
    "robustcheck.verification.domains",
    "robustcheck.verification.problems",
    "robustcheck.verification.strategies",
)


def parameters(function):
    """Return each parameter as its name, its kind, and its default if it has one."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else str(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def described(value):
    if inspect.isclass(value) and issubclass(value, enum.Enum):
        return {"members": {member.name: member.value for member in value}}
    if not inspect.isclass(value):
        return {"parameters": parameters(value)} if callable(value) else {}
    if issubclass(value, Exception) or value.__name__ == "Problem":  # its fields are not public
        return {}
    names = [name for name in dir(value) if not name.startswith("_")]
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    methods = [name for name in names if inspect.isfunction(getattr(value, name))]
    return {
        "parameters": parameters(value),
        "attributes": sorted({*names, *fields}),
        "methods": {name: parameters(getattr(value, name)) for name in methods},
    }


@cache
def names():
    return {
        f"{module.__name__}.{name}": described(getattr(module, name))
        for module in map(import_module, MODULES)
        for name in module.__all__
    }


def options():
    main = typer.main.get_command(app)
    return {
        f"{name} {flag}": [each.required, str(each.default), each.nargs, each.multiple]
        for name, command in {"robustcheck": main, **main.commands}.items()
        for each in command.params
        for flag in (*each.opts, *each.secondary_opts)
    }


if __name__ == "__main__":
    entries = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (names() | options()).items())
    print("{\n" + ",\n".join(entries) + "\n}")
