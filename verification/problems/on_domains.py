"""The domain that a user gives as `over` or `on`, and a point on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from robustcheck.verification.domains.cartesian import Product
from robustcheck.verification.domains.sets import Domain
from robustcheck.verification.engine.answers import read_array
from robustcheck.verification.engine.calling import Formula, Inputs, own_function
from robustcheck.verification.engine.signatures import Names, fitted
from robustcheck.verification.problems.blocks import read_blocks

from robustcheck.base.arrays import AnyArray
from robustcheck.base.errors import InputError


def domain_function(
    role: str, given: Callable[..., Domain] | Domain, problem: str, names: Names
) -> Formula:
    return (lambda *_: given) if isinstance(given, Domain) else fitted(role, given, problem, names)


def domain_at(role: str, function: Formula, inputs: Inputs) -> Domain:
    if not isinstance(domain := own_function(function, *inputs), Domain):
        raise InputError(f"{role} returned {domain!r:.60}, but must return one of `domains`.")
    return domain


def read_point(domain: Domain, raw: Any) -> AnyArray:
    """Return a claimed point in the domain's own form, or raise InputError."""
    if isinstance(domain, Product):
        return read_blocks(raw, [np.zeros(each.shape) for each in domain.factors])
    return read_array(raw, domain.shape)
