"""CT-LARS and the CT-Rex selector as the paper states them, on dense arrays and in its symbols.

This is for reading, and for checking the fast code: it is slow, and checks no input. Real arrays
give T-LARS and T-Rex.

References
----------
Scheidt, Machkour and Muma (2025), "FDR Control for Complex-Valued Data with Application in Single
Snapshot Multi-Source Detection and DOA Estimation": Algorithm 1 and Steps 1 to 5.

Machkour, Muma and Palomar (2025), "The Terminating-Random Experiments Selector", Signal Processing
231, 109894: the estimate of the FDP, and the calibration.

Examples
--------
>>> from pyctrex import datasets, reference
>>> data = datasets.sparse_regression(n=60, p=40, num_true=3, snr=10, seed=1)
>>> set(data.support) <= set(reference.ct_rex(data.X, data.y, alpha=0.1).selected)
True
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import EPS, Array, FloatArray, IntArray


def ct_lars(X: Array, y: Array, L: int) -> Iterator[Array]:
    """Algorithm 1: yield the coefficients at T = 1, 2, ... dummies.

    X is [predictors, L dummies] with standardised columns; y is centred.
    Each `next` continues from the state in which the last one stopped.
    """
    n, p = X.shape[0], X.shape[1] - L
    beta, r = np.zeros(p + L, np.result_type(X, y)), y
    A: list[int] = []
    while len(A) < min(n, p + L):
        c = X.conj().T @ r  # the correlations
        inactive = np.setdiff1d(np.arange(p + L), A)
        j = inactive[np.abs(c[inactive]).argmax()]  # the most correlated
        C = np.abs(c[j])
        if 1e-12 * np.linalg.norm(y) >= C:  # y is fitted exactly
            break
        A.append(j)
        s = c[A] / np.abs(c[A])  # the complex signum
        X_A = X[:, A] * s  # the signum-aligned active variables
        ones = np.ones(len(A))
        inverse_ones = np.linalg.solve(X_A.conj().T @ X_A, ones)
        L_A = float(inverse_ones.sum().real) ** -0.5
        w = L_A * inverse_ones
        u = X_A @ w  # the equiangular direction
        g = X.conj().T @ u
        rest = inactive[inactive != j]
        gamma = step_size(c[rest], g[rest], C, L_A)
        beta[A] += gamma * s * w  # s undoes the alignment
        r = r - gamma * u
        if j >= p:  # a dummy has entered: t = t + 1
            yield beta.copy()
    while True:  # the path has ended, and stays there for every larger T
        yield beta.copy()


def step_size(c: Array, g: Array, C: float, L_A: float) -> float:
    """Return the least γ > 0 at which a column ties: |c − γ g| = C − γ L_A."""
    # Squared, this is a quadratic in γ with the roots d / (b ± √q).
    b = C * L_A - (c * g.conj()).real
    d = C**2 - np.abs(c) ** 2
    q = np.abs(c * L_A - C * g) ** 2 - (c * g.conj()).imag ** 2
    with np.errstate(all="ignore"):
        gamma = d / (b + np.sqrt(np.maximum(q, 0)))
    return float(gamma[gamma > 0].min(initial=C / L_A))


def estimate_fdp(Phi: FloatArray, L: int, v: float) -> float:
    """Estimate the FDP of {j: Φ_T(j) > v}. Row t of Phi is Φ_t, from 0."""
    T, p = len(Phi) - 1, Phi.shape[1]
    Phi_prime = np.zeros(p)  # the votes that nulls would not explain
    for t in range(1, T + 1):
        new_votes = Phi[t] - Phi[t - 1]
        gain = new_votes[Phi[T] > 0.5].sum()
        nulls = (p - Phi[t].sum()) / (L - t + 1)  # expected per dummy
        if gain > 1e-12:
            Phi_prime += (1 - nulls / gain) * new_votes
    chosen = Phi[T] > v
    return min(float((1 - Phi_prime[chosen]).sum() / max(chosen.sum(), 1)), 1)


class Outcome(NamedTuple):
    """The selected columns, L, and Φ_t for t = 0 to the last T."""

    selected: IntArray
    L: int
    Phi: FloatArray


def ct_rex(
    X: Array,
    y: Array,
    alpha: float,
    K: int = 20,
    draw: Callable[[int], Array] | None = None,
) -> Outcome:
    """Select at the target FDR alpha. ``draw(L)`` gives n × L dummies."""
    (n, p), rng = X.shape, np.random.default_rng()
    X, y = standardise(X), y - y.mean()
    alpha += 1e-12  # an estimate that equals the target meets it

    def experiment(L: int) -> Iterator[Array]:
        real, imaginary = rng.normal(size=(2, n, L))  # Step 1
        if np.iscomplexobj(X):
            D = standardise(draw(L) if draw else real + 1j * imaginary)
        else:  # R's T-Rex leaves real dummies uncentred
            D = standardise(draw(L) if draw else real, centre=False)
        return ct_lars(np.hstack([X, D]), y, L)  # Steps 2 and 3

    def vote(paths: list[Iterator[Array]]) -> FloatArray:  # Step 4
        return np.asarray(np.mean([next(path)[:p] != 0 for path in paths], 0))

    # Raise L until T = 1 and v = 0.75 meet the target.
    V = np.minimum(0.5 + np.arange(K // 2 + 1) / K, 1 - EPS)
    for L in range(p, 10 * p + 1, p):
        paths = [experiment(L) for _ in range(K)]
        Phi = np.array([np.zeros(p), vote(paths)])
        if estimate_fdp(Phi, L, V[V <= 0.75].max()) <= alpha:
            break
    # Raise T while the strictest voting level meets it.
    while len(Phi) <= min(L, np.ceil(n / 2)):
        if estimate_fdp(Phi, L, V[-1]) > alpha:
            break
        Phi = np.vstack([Phi, vote(paths)])
    return Outcome(largest_selection(Phi, L, V, alpha), L, Phi)


def largest_selection(Phi: FloatArray, L: int, V: FloatArray, alpha: float) -> IntArray:
    """Step 5: the best (v, T) that meets the target, before the last T."""
    selected = np.empty(0, np.intp)
    for v in V:
        for T in range(1, max(len(Phi) - 1, 2)):
            larger = (Phi[T] > v).sum() >= len(selected)
            if larger and estimate_fdp(Phi[: T + 1], L, v) <= alpha:
                selected = np.flatnonzero(Phi[T] > v)
    return selected


def standardise(X: Array, centre: bool = True) -> Array:
    """Centre the columns, and give them unit length."""
    X = X - centre * X.mean(axis=0)
    return np.asarray(X / np.linalg.norm(X, axis=0))
