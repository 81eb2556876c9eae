import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from robustcheck import Scenario, rayleigh_channels

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
needs_octave = pytest.mark.skipif(
    not shutil.which("octave-cli"), reason="GNU Octave is not installed"
)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def hermitian(size, seed=0):
    square = gaussian(np.random.default_rng(seed), size, size)
    return (square + square.conj().T) / 2


def paper_setting(seed=0, sensors=10, elements=16, share=0.4, power=10, noise=1):
    rows = rayleigh_channels(np.random.default_rng(seed), sensors, elements)
    return Scenario(rows, share * np.linalg.norm(rows, axis=1), power, noise)


def assert_encloses(enclosure, value, width=1e-6):
    """`value` is itself rounded, so it may lie outside by a few units in its last places."""
    slack = 1e-13 * abs(value)
    assert enclosure.lower - slack <= value <= enclosure.upper + slack
    assert enclosure.upper - enclosure.lower <= width * (abs(value) or 1)


def disguised(scenario, rng, scale):
    """Return the scenario rotated, permuted and rescaled, and the turns and orders that did it."""
    turns = np.exp(2j * np.pi * rng.random(scenario.channels.shape))
    sensors, elements = rng.permutation(scenario.sensors), rng.permutation(scenario.elements)
    rows = (scale * scenario.channels * turns)[sensors][:, elements]
    radii, noise = scale * scenario.error_radius[sensors], scale**2 * scenario.noise_power
    return Scenario(rows, radii, scenario.total_power, noise), turns, sensors, elements


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def running(*arguments):
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dask_cluster(folder):
    """Yield a local scheduler's address, and a function that starts one worker for it."""
    pytest.importorskip("distributed")
    contact = folder / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(running("dask", *arguments, *local))

        start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        yield address, lambda: start("worker", address, "--no-nanny", "--nthreads", 1)
