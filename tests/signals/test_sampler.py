"""The sampler against sums over every model, and its parts against plain linear algebra."""

import itertools

import numpy as np
import pytest

import pyctrex as px
from pyctrex._utils.numerics import unit_rows
from pyctrex.signals import chain, shortlist
from pyctrex.signals.subset import beam_search

SLAB = 20.0


def gram_of(X, y):
    rows = unit_rows(np.vstack([X.T, y]), center=True).rows
    return rows.conj() @ rows.T


def log_bayes_factor(gram, model, dof):
    """Without the κ."""
    model = list(model)
    padded = gram[np.ix_(model, model)] + np.eye(len(model)) / SLAB
    rss = 1 - (gram[-1, model] @ np.linalg.solve(padded, gram[model, -1])).real
    return -np.linalg.slogdet(padded * SLAB)[1] - dof * np.log(rss)


@pytest.mark.parametrize("shortlisted", [False, True])
def test_probabilities_are_the_sums_over_all_models(
    make_data, is_complex, shortlisted, monkeypatch
):
    for name in "_NARROWEST", "_WIDEST_COMMON", "_WIDEST":
        monkeypatch.setattr(chain, name, SLAB)
    if shortlisted:
        for name, value in ("_FEW", 0), ("_LENGTH", 7), ("_PER_ACTIVE", 0):
            monkeypatch.setattr(shortlist, name, value)
    n, p, kappa = 40, 9, 1.0 if is_complex else 0.5
    X, y = make_data(n, p, true=2, sigma=2.0, is_complex=is_complex, rho=0.9)
    gram, prior = gram_of(X, y), chain.Chain(p, n - 1, kappa, None)
    members = np.array(list(itertools.product([False, True], repeat=p)))
    sizes = np.append(0, np.cumsum([prior.log_odds(k) for k in range(p)]))
    logs = [kappa * log_bayes_factor(gram, np.flatnonzero(m), n - 1) for m in members]
    posterior = np.exp(logs + sizes[members.sum(axis=1)])
    posterior /= posterior.sum()

    result = px.find_signals(X, y, 0.2, seed=1, sweeps=720)
    assert 0.2 < np.sort(result.probability)[-2] < 0.8  # the case is not a trivial one
    np.testing.assert_allclose(result.probability, posterior @ members, atol=0.04)
    exact = [posterior @ members[:, own].any(axis=1) for own in result.sets]
    assert max(map(len, result.sets)) > 1
    np.testing.assert_allclose(result.set_probability, exact, atol=0.04)


def test_the_beam_finds_the_best_models_and_their_bayes_factors(make_data, is_complex):
    gram = gram_of(*make_data(30, 6, is_complex=is_complex, rho=0.8))
    found = list(beam_search(gram, np.arange(7) == 6, 1 / SLAB, 29))
    assert len(found) == 6
    for size, (model, fit) in enumerate(found, 1):
        every = [log_bayes_factor(gram, m, 29) for m in itertools.combinations(range(6), size)]
        assert fit == pytest.approx(max(every))
        assert fit == pytest.approx(log_bayes_factor(gram, model, 29))


def test_two_separate_explanations_are_reported_as_not_settled():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 40))
    signal = rng.normal(size=100)
    for first in 0, 2:  # two pairs of columns, each of which sums to the signal
        X[:, first + 1] = signal - X[:, first]
    with pytest.warns(px.AssumptionWarning, match="not settled.*sweeps="):
        result = px.find_signals(X, signal + 0.1 * rng.normal(size=100), seed=1, sweeps=24)
    assert not result.settled
    assert "not settled" in result.notes[-1]
    assert not len(result.selected)
