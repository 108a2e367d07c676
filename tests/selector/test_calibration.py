"""The sparse, vectorised calibration against the formulas written out densely."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster import hierarchy
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import squareform

import pyctrex as px
from pyctrex.problem.opening import open_problem
from pyctrex.selector.calibration import Rule, calibrate
from pyctrex.selector.dependence.penalties import make_penalty
from pyctrex.selector.options import Options


@pytest.mark.parametrize("K", [4, 7, 20])
def test_estimate_follows_the_formula(make_data, is_complex, K):
    result = px.trex(*make_data(60, 80, 5, 1.5, is_complex=is_complex), K=K, seed=0)
    phi, L = result.phi_T_mat, result.num_dummies
    assert result.T_stop > 1
    for T in range(1, result.T_stop + 1):
        Phi, steps = result.Phi_mat[T - 1], np.diff(phi[:, :T], prepend=0)
        deflated = np.zeros(80)
        for t in range(T):
            if (gain := steps[Phi > 0.5, t].sum()) > 1e-12:
                deflated += (1 - (80 - phi[:, t].sum()) / ((L - t) * gain)) * steps[:, t]
        expected = [min(1, np.mean(1 - deflated[Phi > v])) if any(Phi > v) else 0 for v in result.V]
        assert_allclose(result.FDP_hat_mat[T - 1], expected, atol=1e-12)
    assert_allclose(result.Phi_prime, deflated, atol=1e-12)
    meets = result.FDP_hat_mat[:-1] <= result.tFDR
    assert len(result.selected) == result.R_mat[meets].max()
    assert_allclose(result.selected_var, result.Phi > result.v_thresh)


class Scripted:
    """Experiments in which each variable enters at a random T; ``entry[L]`` has shape (K, p)."""

    def __init__(self, seed, K=8, p=30):
        rng = np.random.default_rng(seed)
        pace = np.r_[rng.uniform(0, 2.5, 9), rng.uniform(1, 25, p - 9)]
        self.entry = {p * b: rng.poisson(pace * b**0.3, (K, p)) + 1 for b in (1, 2, 3, 4)}

    def restart(self, num_dummies):
        self._now = self.entry[num_dummies]

    def votes(self, T):
        return (self._now <= T).nonzero()[1]


class Divisors:
    """A penalty with no meaning, which depends on the variable, its votes and the cut-off."""

    def __init__(self, cutoffs):
        self.grid, self._cutoffs = cutoffs and np.arange(cutoffs), np.arange(cutoffs or 1)

    def divisors(self, columns, counts, shares):
        return 1 + 0.171 * ((columns + counts + self._cutoffs[:, None]) % 5 == 0)


def plain_calibration(entry, target, penalty):
    """Return L, the last T and the selection, with every vote of every variable written out."""
    (K, p), watched = entry[30].shape, 2 if penalty and penalty.grid is not None else 0
    levels = np.array([0.5, 0.625, 0.75, 0.875, 1 - 1e-15])

    def cells(L, T):
        counts = np.array([(entry[L] <= t).sum(axis=0) for t in range(T + 1)])
        deltas = np.ones((T + 1, 1, p))
        if penalty:
            own = counts[[-1] * (T + 1)] if watched else counts
            deltas = np.array([penalty.divisors(np.arange(p), row, None) for row in own])
        table = {}
        for cutoff, phi in enumerate((counts[:, None] / K / deltas).transpose(1, 0, 2)):
            deflated = np.zeros(p)
            for t, gained in enumerate(np.diff(phi, axis=0), 1):
                if (gain := gained[phi[T] > 0.5].sum()) > 1e-12:
                    deflated += (1 - (p - phi[t].sum()) / ((L - t + 1) * gain)) * gained
            for level, v in enumerate(levels):
                chosen = np.flatnonzero(phi[T] > v)
                meets = (1 - deflated[chosen]).sum() <= (target + 1e-12) * len(chosen)
                table[level, cutoff, T] = chosen.tolist() if meets else None
        return table

    L = next((L for L in entry if cells(L, 1)[2, watched, 1] is not None), max(entry))
    T, table = 1, {}
    while T < 12 and (latest := cells(L, T))[4, watched, T] is not None:
        T, table = T + 1, table | latest
    table = {cell: s for cell, s in (table or cells(L, 1)).items() if s is not None}
    return L, T, table[max(table, key=lambda cell: (len(table[cell]), cell))] if table else []


@pytest.mark.parametrize("penalty", [None, Divisors(None), Divisors(4)], ids=["", "fixed", "grid"])
def test_search_equals_the_plain_one(penalty):
    for seed in range(45):
        experiments, target = Scripted(seed), (0.15, 0.25, 0.4)[seed % 3]
        outcome = calibrate(experiments, Rule(target, 30, 8, max_blocks=4, max_stop=12), penalty)
        found = outcome.num_dummies, len(outcome.surfaces), outcome.selected.tolist()
        assert found == plain_calibration(experiments.entry, target, penalty)


class Unanimous:
    """Experiments in which the first `count` variables always beat the dummies."""

    def __init__(self, count, K=20):
        self.count, self.K = count, K

    def restart(self, num_dummies):
        pass

    def votes(self, T):
        return np.tile(np.arange(self.count), self.K)


@pytest.mark.parametrize(("count", "blocks", "size"), [(10, 1, 10), (2, 5, 2), (0, 1, 0)])
def test_smallest_sufficient_L_is_taken(count, blocks, size):
    # The estimate is (p − count) / (L · count).
    outcome = calibrate(Unanimous(count), Rule(0.1, 100, max_stop=7))
    assert (outcome.num_dummies, len(outcome.selected)) == (100 * blocks, size)
    assert len(outcome.surfaces) == 7


@pytest.mark.parametrize(("count", "p"), [(3, 30), (5, 10), (6, 15), (7, 50), (8, 40), (9, 90)])
def test_an_estimate_that_equals_the_target_but_for_rounding_meets_it(count, p):
    outcome = calibrate(Unanimous(count, 10), Rule((p - count) / (p * count), p, 10, max_stop=1))
    assert (outcome.num_dummies, len(outcome.selected)) == (p, count)


def test_no_cell_meets_an_impossible_target():
    outcome = calibrate(Unanimous(2), Rule(0.001, 100, max_blocks=3))
    assert (outcome.num_dummies, outcome.cell, len(outcome.selected)) == (300, None, 0)


def penalty_of(X, y, **options):
    options = Options(**options)
    return make_penalty(open_problem(X, y, options, unit_sd=True), options)


@pytest.mark.parametrize("method", ["AR1", "equi", "BT", "NN"])
def test_divisors_follow_the_formula(make_data, is_complex, method):
    X, y = make_data(40, 30, is_complex=is_complex, rho=0.7)
    penalty, _ = penalty_of(X, y, method=f"trex+DA+{method}", cor_coef=0.3, hc_dist="average")
    moduli, lags = np.abs(np.corrcoef(X.T)), np.abs(np.subtract.outer(range(30), range(30)))
    if method == "BT":
        tree = hierarchy.linkage(squareform(1 - moduli, checks=False), "average")
        groups = [squareform(hierarchy.cophenet(tree)) <= 1 - rho + 1e-9 for rho in penalty.grid]
    elif method == "NN":
        groups = [moduli >= rho for rho in np.linspace(0, 1, 20)]
    else:
        groups = [lags <= (math.ceil(math.log(0.02) / math.log(0.3)) if method == "AR1" else 30)]
    rng, shares = np.random.default_rng(0), np.arange(21) / 20
    for size in (4, 12, 30):
        columns, counts = rng.permutation(30)[:size], rng.integers(0, 21, size)
        phi = np.zeros(30)
        phi[columns] = shares[counts]
        gaps = np.abs(np.subtract.outer(phi, phi))
        nearest = np.array([np.where(g & (lags > 0), gaps, np.inf).min(axis=1) for g in groups])
        expected = np.where(np.isinf(nearest), 2, 2 - nearest)[:, columns]
        assert_allclose(penalty.divisors(columns, counts, shares), expected)


def test_ar1_estimate_maximises_each_rows_likelihood(make_data):
    X, y = make_data(15, 12, rho=-0.6)
    estimates = []
    for row in (X - X.mean(axis=0)) / X.std(axis=0):

        def deviance(phi, row=row):
            squares = (1 - phi**2) * row[0] ** 2 + ((row[1:] - phi * row[:-1]) ** 2).sum()
            return 12 * np.log(squares) - np.log(1 - phi**2)

        estimates.append(minimize_scalar(deviance, bounds=(-1, 1)).x)
    rho = penalty_of(X, y, method="trex+DA+AR1")[1]
    assert rho == pytest.approx(abs(np.mean(estimates)), abs=1e-4)


def test_complex_estimates_use_the_modulus(make_data):
    X, y = make_data(200, 100, is_complex=True, rho=0.6)
    turned = X * np.exp(0.7j * np.arange(100))
    assert penalty_of(turned, y, method="trex+DA+AR1")[1] == pytest.approx(0.6, abs=0.02)
    mean = np.abs(np.corrcoef(X.T))[~np.eye(100, dtype=bool)].mean()
    assert penalty_of(turned, y, method="trex+DA+equi")[1] == pytest.approx(mean)


class Growing(Unanimous):
    """Ten variables always beat the dummies, and ten more do from T = 4 on."""

    def votes(self, T):
        return np.tile(np.arange(10 if T < 4 else 20), 20)


@pytest.mark.parametrize(("patience", "rounds", "size"), [(1, 3, 10), (2, 7, 20), (None, 30, 20)])
def test_patience_counts_from_the_last_gain(patience, rounds, size):
    outcome = calibrate(Growing(0), Rule(0.2, 100, max_stop=30, patience=patience))
    assert (len(outcome.surfaces), len(outcome.selected)) == (rounds, size)


def test_patience_grows_with_the_number_of_dummies():
    outcome = calibrate(Unanimous(2), Rule(0.1, 100, patience=2))
    assert (outcome.num_dummies, len(outcome.surfaces)) == (500, 12)
