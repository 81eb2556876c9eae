"""Worst-case design for RIS-aided over-the-air computation: the model and its closed forms.

The independent formulations are in `robustcheck.solvers`, the checker in
`robustcheck.verification`, and the paper's formulas as printed in `robustcheck.printed`.

The public names are in `__init__.pyi`. They load on first use, because pytest imports this package
for its plugin in every run.
"""

import os

# Installed, `solvers` and `verification` lie inside this folder. In a checkout they lie beside it.
if not os.path.isdir(f"{__path__[0]}/solvers"):  # noqa: PTH112  (pathlib is slow to import)
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120


def __getattr__(name: str) -> object:
    """Even the loader waits, since reading the stub would be most of the time of an import."""
    import lazy_loader

    find, _, names = lazy_loader.attach_stub(__name__, __file__)
    globals().update(__getattr__=find, __all__=names)
    return names if name == "__all__" else find(name)


def __dir__() -> list[str]:
    return list(__import__(__name__).__all__)
