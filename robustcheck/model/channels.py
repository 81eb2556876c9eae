"""Random cascaded channels, each a (K, N) array of rows, from an explicit generator."""

import numpy as np
from numpy.typing import ArrayLike

from robustcheck.base import arrays
from robustcheck.base.arrays import ComplexArray, RealArray
from robustcheck.base.errors import InputError

# 1.6 GB of complex numbers.
MAX_ENTRIES = 10**8


def rayleigh_channels(
    rng: np.random.Generator, sensors: int, elements: int, *, variance: float = 0.5
) -> ComplexArray:
    """Return rows whose cascaded entries are independent CN(0, variance)."""
    shape = arrays.whole_number("sensors", sensors), arrays.whole_number("elements", elements)
    arrays.whole_number("sensors × elements", shape[0] * shape[1], most=MAX_ENTRIES)
    deviation = np.sqrt(arrays.positive_number("variance", variance) / 2)
    return arrays.gaussian(arrays.generator(rng), *shape, deviation=deviation)


def cascaded_channels(
    rng: np.random.Generator, sensors: int, elements: int, *, variance: float = 0.5
) -> ComplexArray:
    """Return rows g^H diag(r), where each hop's entries are independent CN(0, variance)."""
    outgoing = rayleigh_channels(rng, sensors, elements, variance=variance)
    incoming = rayleigh_channels(rng, sensors, elements, variance=variance)
    return outgoing.conj() * incoming


def rician_channels(
    rng: np.random.Generator,
    sensors: int,
    elements: int,
    *,
    rician_factor: float = 3.0,
    sensor_distance: ArrayLike = 10.0,
    receiver_distance: ArrayLike = 50.0,
    path_loss_exponent: float = 2.2,
    reference_gain: float = 1e-3,
) -> ComplexArray:
    """Return rows g^H diag(r) for two Rician hops with path loss.

    A hop of length d has mean power `reference_gain` · d^−`path_loss_exponent` per element. Its
    line of sight, `rician_factor` times the scattered power, meets a half-wavelength linear array
    at a random angle. Distances are in metres from the surface: one number, or one per sensor.
    """
    factor = arrays.nonnegative_number("rician_factor", rician_factor)
    exponent = arrays.nonnegative_number("path_loss_exponent", path_loss_exponent)
    gain = arrays.positive_number("reference_gain", reference_gain)

    def hop(name: str, distance: ArrayLike) -> ComplexArray:
        scattered = rayleigh_channels(rng, sensors, elements, variance=1.0)
        angles = rng.uniform(-np.pi / 2, np.pi / 2, (sensors, 1))
        sight = np.exp(1j * np.pi * np.sin(angles) * np.arange(elements))
        power = gain * _distances(name, distance, sensors) ** -exponent
        faded: ComplexArray = np.sqrt(power / (1 + factor)) * (np.sqrt(factor) * sight + scattered)
        return faded

    outgoing = hop("receiver_distance", receiver_distance)
    return outgoing.conj() * hop("sensor_distance", sensor_distance)


def _distances(name: str, value: ArrayLike, sensors: int) -> RealArray:
    distances = arrays.nonnegative_array(name, value)
    if distances.shape not in ((), (sensors,)) or not distances.all():
        raise InputError(f"{name} is {value!r:.60}. Give one positive number, or {sensors}.")
    return distances.reshape(-1, 1)
