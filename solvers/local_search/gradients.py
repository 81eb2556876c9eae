"""Reverse-mode differentiation of CVXPY's expression trees, convex or not, real or complex.

A. Griewank and A. Walther, "Evaluating Derivatives", 2nd edition, SIAM, 2008, chapter 3.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from robustcheck.solvers.canonicalize.constants import stored_value
from robustcheck.solvers.canonicalize.trees import has_no_terms, is_worst_case, nodes_of
from robustcheck.solvers.guards.values import Point, Values
from robustcheck.solvers.local_search.adjoints import Adjoint, linear_adjoint
from robustcheck.solvers.local_search.slopes import nonlinear_adjoint

from robustcheck.base.arrays import AnyArray


class Tape:
    """The nodes of some expressions in the order of their evaluation, with their adjoints."""

    def __init__(self, roots: Sequence[Any]) -> None:
        self.roots = roots
        self.constants: dict[int, AnyArray] = {}
        self.varying: list[Any] = []
        self.adjoints: dict[int, list[tuple[Any, Adjoint]]] = {}
        self.inner: dict[int, Tape] = {}
        value = Values({}, {})
        for node in nodes_of(*roots):
            places = [k for k, each in enumerate(node.args) if id(each) in self.adjoints]
            if not (places or isinstance(node, cp.Variable)):
                # A leaf may be sparse, and stays so.
                self.constants[id(node)] = value(node) if node.args else stored_value(node)
                continue
            self.varying.append(node)
            self.adjoints[id(node)] = []
            if is_worst_case(node):
                self.inner[id(node)] = Tape([node.expression])
            elif places and not has_no_terms(node):
                self.adjoints[id(node)] = [
                    (node.args[k], linear_adjoint(node, k) or nonlinear_adjoint(node, k))
                    for k in places
                    if node.args[k].size
                ]

    def at(self, point: Point) -> "Recording":
        return Recording(self, point)


class Recording(Values):
    """The value of every node of a tape at one point."""

    def __init__(self, tape: Tape, point: Point) -> None:
        super().__init__(point, tape.constants)
        self._tape = tape
        for node in tape.varying:
            self._known[id(node)] = self._evaluate(node)

    def gradients(self, seeds: Sequence[AnyArray | None]) -> dict[Any, AnyArray]:
        """Return the cotangent of each variable, given that of each root. See `adjoints`."""
        tape, known = self._tape, self._known
        cotangents: dict[int, AnyArray] = {}

        def add(node: Any, cotangent: AnyArray) -> None:
            key = id(node)
            cotangents[key] = cotangents[key] + cotangent if key in cotangents else cotangent

        for root, seed in zip(tape.roots, seeds, strict=True):
            if seed is not None:
                add(root, seed)
        found = {}
        for node in reversed(tape.varying):
            if (cotangent := cotangents.pop(id(node), None)) is None:
                continue
            if not node.args:
                found[node] = cotangent
            elif id(node) in tape.inner:
                for variable, part in self._at_worst_errors(node, cotangent):
                    add(variable, part)
            else:
                values = [known[id(each)] for each in node.args]
                for argument, adjoint in tape.adjoints[id(node)]:
                    add(argument, adjoint(values, cotangent))
        return found

    def _at_worst_errors(self, atom: Any, cotangent: AnyArray) -> Iterator[tuple[Any, AnyArray]]:
        """By Danskin's theorem, a worst case has the gradient that its worst errors give."""
        errors = atom.worst(self.point).errors
        for entry in np.ndindex(atom.shape):
            seed = np.zeros(cotangent.shape)
            seed[:, *entry] = cotangent[:, *entry].real
            point = {**self.point, **{error: values[entry] for error, values in errors.items()}}
            gradients = self._tape.inner[id(atom)].at(point).gradients([seed])
            yield from ((each, gradients[each]) for each in atom.design if each in gradients)
