"""The sampler against sums over every model and against the plain sampler, and its stopping."""

import itertools
import warnings

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_t

import pyctrex as px
from pyctrex.datasets.simulated import gaussian
from pyctrex.signals import chain, discoveries, reference, residuals, shortlist

ONE_SLAB = 20.0


@pytest.fixture
def one_slab(monkeypatch):
    """Give every effect the same slab, so that a model's posterior is one number."""
    for module in chain, reference:
        monkeypatch.setattr(module, "SCALES", np.array([ONE_SLAB]))
        monkeypatch.setattr(module, "LARGE", 1e-300)


def enumerated(variables, Y):
    """Return all models as rows of flags, and their posterior probabilities."""
    bases, Y, count = [*map(reference.basis, variables)], reference.basis(Y), len(variables)
    models = np.array([*itertools.product([False, True], repeat=count)])
    slabs = np.full(count, ONE_SLAB)
    return models, softmax([reference.log_posterior(bases, Y, each, slabs) for each in models])


def test_the_reference_is_the_density_of_its_model(make_data):
    """With the noise's variance integrated out, y has a t distribution of vanishing freedom."""
    X, y = make_data(12, 5, rho=0.7)
    rest = np.linalg.svd(np.ones((1, 12)))[2][1:]  # the space that centring leaves
    bases, Y, slabs = [*map(reference.basis, X.T)], reference.basis(y), np.arange(1, 6) * 10.0
    active = np.array([True, False, True, False, False])
    own = rest @ np.hstack(bases)[:, active]
    shapes = np.eye(11) + own * slabs[active] @ own.T, np.eye(11)
    full, empty = (multivariate_t(shape=s, df=1e-9).logpdf(rest @ Y[:, 0]) for s in shapes)
    prior = np.log(0.9 * 1 / 5) + np.log(0.9 * 2 / 4 * 10 / 11)
    assert reference.log_posterior(bases, Y, active, slabs) == pytest.approx(full - empty + prior)


@pytest.mark.parametrize("shortlisted", [False, True])
def test_probabilities_are_the_sums_over_all_models(
    make_data, is_complex, shortlisted, one_slab, monkeypatch
):
    if shortlisted:  # some of the columns that are out of the model stand for the others
        for name, value in ("_LENGTH", 5), ("_PER_ACTIVE", 2):
            monkeypatch.setattr(shortlist, name, value)
    X, y = make_data(40, 12, true=2, sigma=2.0, is_complex=is_complex, rho=0.96)
    models, posterior = enumerated(X.T, y)
    result = px.find_signals(X, y, 0.2, seed=1, sweeps=1200)
    assert 0.1 < np.sort(posterior @ models)[-2] < 0.8  # the case is not a trivial one
    np.testing.assert_allclose(result.probability, posterior @ models, atol=0.05)
    exact = [posterior @ models[:, own].any(axis=1) for own in result.sets]
    assert max(map(len, result.sets)) > 1
    np.testing.assert_allclose(result.set_probability, exact, atol=0.04)


def test_groups_and_responses_have_the_sums_over_all_models(
    make_data, is_complex, one_slab, monkeypatch
):
    # The sums count all 49 degrees of freedom, even if the residuals look unequal by chance.
    monkeypatch.setattr(residuals.Residuals, "dof", lambda *_: 49.0)
    X, _ = make_data(50, 16, is_complex=is_complex, rho=0.8)
    noise = make_data(50, 3, is_complex=is_complex, rho=0.6, seed=1)[0]
    labels = np.array([0, 1, 2, 2, 3, 3, 3, 1, 4, 5, 6, 6, 6, 6, 6, 7])
    for size in 0.8 * 0.93 ** np.arange(40):  # weaker, until some group is in doubt
        Y = (size * X[:, [2, 9]]) @ [[1, 0.5, 0], [0, 0.5, -0.5]] + noise
        models, posterior = enumerated([X[:, labels == k] for k in range(8)], Y)
        exact = posterior @ models
        if in_doubt := ((exact > 0.1) & (exact < 0.9)).any():
            break
    assert in_doubt
    result = px.find_signals(X, Y, seed=1, sweeps=600, column_groups=labels)
    np.testing.assert_allclose(result.probability, exact[labels], atol=0.04)


def test_slabs_are_drawn_as_by_the_plain_sampler(is_complex):
    """One effect is huge, two are clear, and the doubtful ones depend on the scale."""
    rng = np.random.default_rng(0)
    X = gaussian(rng, (30, 7), is_complex)
    units = np.linalg.qr(np.column_stack([np.ones(30), X]))[0][:, 1:]
    y = units @ [100, 7, 7, 2, 1.5, 0, 23**0.5]
    plain = reference.sample_models(units.T[:6], y, 3000, rng)[100:].mean(axis=0)
    result = px.find_signals(units[:, :6], y, seed=1, sweeps=1200)
    assert 0.2 < plain[3] < 0.8
    np.testing.assert_allclose(result.probability, plain, atol=0.07)


def same_answer(a, b):
    return np.allclose(a.probability, b.probability, atol=1e-9) and a.set_names == b.set_names


@pytest.mark.parametrize("p", [60, 700])
def test_a_seed_gives_one_answer_whatever_the_rounding_and_the_signs(make_data, is_complex, p):
    X, y = make_data(60, p, true=4, sigma=2, is_complex=is_complex, rho=0.9)
    X[:, 20:24], rng = X[:, :4], np.random.default_rng(0)  # duplicates tie in every ranking
    options = {"seed": 1, "sweeps": 48, "covariates": np.arange(60) // 20 == 1}
    first = px.find_signals(X, y, **options)
    other = X * (1 + 2e-16 * rng.standard_normal(X.shape)) * rng.choice([-3, 0.7], p)
    assert first.sets
    assert same_answer(first, px.find_signals(other, -1.1 * y, **options))
    assert not same_answer(first, px.find_signals(X, y, **options | {"seed": 2}))


def test_a_finding_on_the_edge_is_marked_and_a_clear_case_stops_at_once():
    rng = np.random.default_rng(0)
    units = np.linalg.qr(np.column_stack([np.ones(200), rng.standard_normal((200, 31))]))[0][:, 1:]
    X, y = units[:, :30], units[:, [0, 30]] @ [12, 14]
    clear = px.find_signals(X, y, seed=1)
    assert (clear.settled, clear.borderline, clear.sweeps) == (True, [], 96)
    y = y + 3.2 * X[:, 1]
    # Beside one sure column, the second is reported if its error is below 1.8 times the target.
    edge = (1 - px.find_signals(X, y, seed=0, sweeps=1500).probability[1]) / 1.8
    results = [px.find_signals(X, y, edge, seed=seed) for seed in range(5)]
    marked = [each for each in results if not each.settled]
    assert len(marked) >= 4
    assert [members.tolist() for members in marked[0].borderline] == [[1]]
    assert "another seed may differ: x1." in str(marked[0])
    assert marked[0].notes == []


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


@pytest.mark.parametrize(
    ("target", "probabilities", "count"),
    [
        (0.1, [1, 1, 0.81, 0.79], 3),  # all four have a mean error of 0.1, which leaves no margin
        (0.1, [1] * 9 + [0.61, 0.59], 10),  # sure findings do not pay for a very doubtful one
        (0.4, [1, 1, 0.51, 0.49], 3),
    ],
)
def test_a_list_ends_where_the_target_is_spent(target, probabilities, count):
    flags = discoveries.affordable(np.array(probabilities[::-1]), target)
    assert flags[::-1].tolist() == [True] * count + [False] * (len(probabilities) - count)


def test_a_set_is_credited_with_no_more_than_its_probability(make_data, one_slab):
    """Its members are chosen by the very draws that judge them, which flatters a short run."""
    excess = []
    for seed in range(40):
        X, y = make_data(40, 8, true=1, sigma=2.0, rho=0.9, seed=seed)
        models, posterior = enumerated(X.T, y)
        with warnings.catch_warnings(action="ignore", category=px.AssumptionWarning):
            result = px.find_signals(X, y, 0.3, seed=seed, sweeps=24)
        exact = [posterior @ models[:, own].any(axis=1) for own in result.sets]
        excess += [*(result.set_probability - exact)]
    assert len(excess) >= 10
    assert -0.1 < np.mean(excess) < 0.01


def test_the_scale_follows_the_effects():
    """With orthogonal columns a Bayes factor is a plain sum, to average over the prior's slabs."""
    rng, z = np.random.default_rng(0), np.array([30, 3.5, 3.5, 3.5, 3.5, 3.5, 1.5])
    units = np.linalg.qr(np.column_stack([np.ones(200), rng.standard_normal((200, 8))]))[0][:, 1:]
    y = units @ np.append(z, 192**0.5)
    slabs = np.vstack(
        [reference.draw_slabs(s, 21_000, rng).reshape(-1, 7) for s in reference.SCALES]
    )
    models = np.array([(1, *flags) for flags in itertools.product([0, 1], repeat=6)])
    left = 1 - (z**2 / (y @ y) * slabs / (1 + slabs)) @ models.T
    priors = np.cumsum([reference.log_odds(size, 7, 199) for size in range(7)])
    logs = priors[models.sum(axis=1) - 1] - (np.log1p(slabs) @ models.T + 199 * np.log(left)) / 2
    result = px.find_signals(units[:, :7], y, seed=1, sweeps=1200)
    np.testing.assert_allclose(result.probability, softmax(logs).sum(axis=0) @ models, atol=0.03)
