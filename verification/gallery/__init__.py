"""Standard steps of the field, each a file that uses only the public interface.

A file's docstring is its statement, then a paragraph that starts "Valid where", then why, or
one that starts "Source:".
It defines `formula` and `problem`, and `where` if the strategy draws more than is valid.
"""

import pkgutil
from importlib import import_module

from robustcheck.verification.audit.claim import Claim


def _claim(name: str) -> Claim:
    module = import_module(f"{__name__}.{name}")
    statement, validity, *_ = (" ".join(part.split()) for part in str(module.__doc__).split("\n\n"))
    return Claim(
        id=name.replace("_", "-"),
        equation="gallery",
        statement=statement.rstrip("."),
        validity=validity.removeprefix("Valid where ").rstrip("."),
        formula=module.formula,
        problem=module.problem,
        where=getattr(module, "where", None),
    )


CLAIMS = tuple(_claim(module.name) for module in pkgutil.iter_modules(__path__))
