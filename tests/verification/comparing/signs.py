"""A user's file: the signs that best match y = H·x, and algorithms that go right and wrong."""

import itertools
import os
import time

import cvxpy as cp
import numpy as np


def detection(H, y):
    x = cp.Variable(H.shape[1])
    return cp.Problem(cp.Minimize(cp.sum_squares(y - H @ x)), [cp.square(x) == 1])


def sample(rng, N=4, noise=1.5):
    H = rng.normal(size=(5, N))
    return {"H": H, "y": H.sum(axis=1) + noise * rng.normal(size=5)}


def exhaustive(H, y):
    points = np.array(list(itertools.product([-1, 1], repeat=H.shape[1])))
    return points[np.linalg.norm(points @ H.T - y, axis=1).argmin()]


def matched(y, H):
    return np.sign(H.T @ y)


def guess(H, rng):
    return np.sign(rng.normal(size=H.shape[1]) + np.random.randn(H.shape[1]))  # noqa: NPY002


def unruly(H, y):
    """Its behaviour is chosen by y[0], which a test sets."""
    print("chatter")
    acts = [
        lambda: np.ones(H.shape[1]),
        lambda: os._exit(7),
        lambda: time.sleep(600),
        lambda: 1 / 0,
        lambda: 2 * np.ones(H.shape[1]),
        lambda: np.full(H.shape[1], np.nan),
        input,
    ]
    return acts[int(y[0])]()
