"""Real LMIs from control. They take the same arguments as the problems of `problems`."""

import cvxpy as cp
import numpy as np


def reachable_set(rng, vertices: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The least ellipsoid that holds all states of a polytopic system under bounded inputs."""
    nominal = rng.normal(size=(states, states)) / np.sqrt(states) - 2 * np.eye(states)
    B, Q = gain * rng.normal(size=(states, states)), cp.Variable((states, states), symmetric=True)
    constraints = [Q >> 0]
    for _ in range(vertices):
        A = nominal + 0.2 * rng.normal(size=(states, states)) / np.sqrt(states)
        constraints.append(A @ Q + Q @ A.T + Q + B @ B.T << 0)
    return cp.Problem(cp.Minimize(cp.trace(Q)), constraints)


def common_lyapunov(rng, modes: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The least cost that one quadratic guarantees for a switched system in discrete time."""
    nominal, identity = rng.normal(size=(states, states)), np.eye(states)
    nominal *= 0.8 / np.abs(np.linalg.eigvals(nominal)).max()
    P, constraints = cp.Variable((states, states), symmetric=True), []
    for _ in range(modes):
        A = nominal + 0.1 * rng.normal(size=(states, states)) / np.sqrt(states)
        constraints.append(A.T @ P @ A - P + gain**2 * identity << 0)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, *constraints])


def h2_feedback(rng, inputs: int, states: int, gain: float = 1.0) -> cp.Problem:
    """State feedback with the least H₂ norm, in the usual variables Q and Y = KQ."""
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 0.7 * np.eye(states)
    B = rng.normal(size=(states, inputs))
    Q, effort = (cp.Variable((order, order), symmetric=True) for order in (states, inputs))
    Y = cp.Variable((inputs, states))
    constraints = [
        A @ Q + Q @ A.T + B @ Y + Y.T @ B.T + gain**2 * np.eye(states) << 0,
        cp.bmat([[effort, Y], [Y.T, Q]]) >> 0,
    ]
    return cp.Problem(cp.Minimize(cp.trace(Q) + cp.trace(effort)), constraints)


def bounded_real(rng, ports: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The squared H∞ norm of a stable system, by the bounded real lemma."""
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 1.5 * np.eye(states)
    B, C = rng.normal(size=(states, ports)), gain * rng.normal(size=(ports, states))
    P, level = cp.Variable((states, states), symmetric=True), cp.Variable()
    lmi = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -level * np.eye(ports)]])
    return cp.Problem(cp.Minimize(level), [P >> 0, lmi << 0])


def guaranteed_cost(rng, inputs: int, states: int, gain: float = 1.0) -> cp.Problem:
    """State feedback in discrete time, with the least variance over two vertices of a polytope."""
    nominal = 0.9 * rng.normal(size=(states, states)) / np.sqrt(states)
    B, disturbance = rng.normal(size=(states, inputs)), gain**2 * np.eye(states)
    Q, Y = cp.Variable((states, states), symmetric=True), cp.Variable((inputs, states))
    constraints = []
    for _ in range(2):
        A = nominal + 0.05 * rng.normal(size=(states, states)) / np.sqrt(states)
        closed_loop = A @ Q + B @ Y
        constraints.append(cp.bmat([[Q - disturbance, closed_loop], [closed_loop.T, Q]]) >> 0)
    return cp.Problem(cp.Minimize(cp.trace(Q)), constraints)


def steady_state_filter(rng, outputs: int, states: int, gain: float = 1.0) -> cp.Problem:
    """The observer with the least error variance in discrete time, in P and Y = PL."""
    A = rng.normal(size=(states, states)) / np.sqrt(states)
    C, identity = rng.normal(size=(outputs, states)), np.eye(states)
    P, Y = cp.Variable((states, states), symmetric=True), cp.Variable((states, outputs))
    W = cp.Variable((outputs, outputs), symmetric=True)
    error = P @ A - Y @ C
    constraints = [
        cp.bmat([[P - gain**2 * identity, error.T], [error, P]]) >> 0,
        cp.bmat([[W, Y.T], [Y, P]]) >> 0,
    ]
    return cp.Problem(cp.Minimize(cp.trace(P) + cp.trace(W)), constraints)


def predictive_control(rng, inputs: int, states: int, gain: float = 1.0) -> cp.Problem:
    """One step of robust predictive control (Kothare, Balakrishnan and Morari, 1996)."""
    nominal = 0.9 * rng.normal(size=(states, states)) / np.sqrt(states)
    B, state = rng.normal(size=(states, inputs)), gain * rng.normal(size=(states, 1))
    Q, Y = cp.Variable((states, states), symmetric=True), cp.Variable((inputs, states))
    cost, weighted, count = cp.Variable(), cp.vstack([Q, Y]), states + inputs
    constraints, zeros = [cp.bmat([[np.ones((1, 1)), state.T], [state, Q]]) >> 0], np.zeros
    for _ in range(2):
        following = (nominal + 0.05 * rng.normal(size=nominal.shape) / np.sqrt(states)) @ Q + B @ Y
        rows = [
            [Q, following.T, weighted.T],
            [following, Q, zeros((states, count))],
            [weighted, zeros((count, states)), cost * np.eye(count)],
        ]
        constraints.append(cp.bmat(rows) >> 0)
    return cp.Problem(cp.Minimize(cost), constraints)
