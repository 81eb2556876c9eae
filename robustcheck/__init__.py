"""Worst-case design for RIS-aided over-the-air computation: the model and its closed forms.

The independent formulations are in `robustcheck.solvers`, the checker in
`robustcheck.verification`, and the paper's formulas as printed in `robustcheck.printed`.

The public names are in `__init__.pyi`. They load on first use, because pytest imports this package
for its plugin in every run.
"""

import os

import lazy_loader

# Installed, `solvers` and `verification` lie inside this folder. In a checkout they lie beside it.
if "solvers" not in os.listdir(__path__[0]):  # noqa: PTH208  (importing pathlib takes longer)
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
