"""Replacing the unknowns of an affine array by other affine terms."""

from robustcheck.solvers.canonicalize.affine import Affine
from robustcheck.solvers.canonicalize.rounding import product_of_bounds

from robustcheck.base.arrays import AnyArray


def weighted(entries: Affine, weights: Affine) -> Affine:
    """Multiply entry i of a vector by the coefficient of term i of `weights`."""
    terms = entries.rows
    products = entries.scaled_terms(weights.values[terms])
    if weights.errors.any():
        of_weights = product_of_bounds(entries.part_bounds, weights.errors[terms])
        products.errors = products.errors + of_weights
    products.sizes = entries.sizes * weights.sizes[terms]
    return products


def substituted(value: Affine, table: Affine, numbers: AnyArray) -> Affine:
    """Replace the column of term i by entry `numbers[i]` of the table."""
    products = weighted(table.take(numbers), value)
    return products.placed(value.shape, value.rows[products.rows]).merged()
