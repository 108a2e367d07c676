"""Lazy dummies have the law of explicit ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyctrex as px
from pyctrex._engine.dummies import caps
from pyctrex._engine.dummies.lazy import LazyDummies, Tickets
from pyctrex.selector.augmentation import PlainAugmentation
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options
from pyctrex.selector.problem import open_problem

PATHS = 800


def statistics(X, y, dummies, L, stops, seed, type="lar"):
    """Return, for each stop and path, the number of variables and the size of the coefficients."""
    options = Options(dummies=dummies, type=type)
    problem = open_problem(X, y, options, unit_sd=True)
    experiments = RandomExperiments(
        PlainAugmentation(problem, options, np.random.default_rng(seed)),
        PATHS,
        keep_coefficients=True,
    )
    experiments.restart(L)
    rows = [experiments.stops(T) for T in stops]
    counts = [[(stop.active < X.shape[1]).sum() for stop in row] for row in rows]
    sizes = [[np.abs(stop.coefficients).sum() for stop in row] for row in rows]
    return np.array(counts), np.array(sizes).round(9), experiments.design.dummies


def smallest_p_value(X, y, L, stops, type):
    counts, sizes, source = statistics(X, y, "lazy", L, stops, seed=1, type=type)
    other_counts, other_sizes, _ = statistics(X, y, "explicit", L, stops, seed=2, type=type)
    p_values = [stats.ks_2samp(a, b).pvalue for a, b in zip(sizes, other_sizes, strict=True)]
    p_values += [stats.mannwhitneyu(a, b).pvalue for a, b in zip(counts, other_counts, strict=True)]
    return min(p_values), source


@pytest.mark.parametrize(
    ("p", "L", "stops", "switches"),
    [(60, 120, (1, 2, 4), False), (8, 600, (1, 3, 9), False), (20, 12, (1, 4, 8), True)],
    ids=["typical", "short steps", "across the switch"],
)
@pytest.mark.parametrize("type", ["lar", "omp"])
def test_paths_have_the_same_law(make_data, is_complex, type, p, L, stops, switches):
    p_value, source = smallest_p_value(*make_data(24, p, is_complex=is_complex), L, stops, type)
    assert p_value > 1e-3
    assert (len(source._blocks) > PATHS / 2) == switches


@pytest.mark.parametrize("factor", [0.75, 1.3])
@pytest.mark.parametrize("type", ["lar", "omp"])
def test_a_wrong_cap_mass_would_be_caught(make_data, is_complex, monkeypatch, type, factor):
    weight = caps.Sphere.weight
    monkeypatch.setattr(caps.Sphere, "weight", lambda self, edges: factor * weight(self, edges))
    X, y = make_data(24, 60, is_complex=is_complex)
    assert smallest_p_value(X, y, 120, (1, 2, 4), type)[0] < 1e-3


@pytest.mark.parametrize("dimension", [3, 20])
@pytest.mark.parametrize(("angle", "old_edge"), [(0, 0.55), (0.1, 0.5), (0.2, 0.3), (1.5, 1)])
def test_proposals_are_uniform_on_the_new_part_of_a_cap(
    monkeypatch, is_complex, dimension, angle, old_edge
):
    monkeypatch.setattr(caps, "_SIDE_TAIL", 0.3)  # so that the side cap carries real weight
    rng, draws, unit = np.random.default_rng(0), 40_000, np.eye(dimension) * (1 + 0j * is_complex)
    unit = unit if is_complex else unit.real

    def noise():
        values = rng.standard_normal((draws, dimension))
        return values + 1j * rng.standard_normal(values.shape) if is_complex else values

    new = caps.Caps(unit[:1], np.array([0.25]))
    old = caps.Caps(np.cos(angle) * unit[:1] + np.sin(angle) * unit[1:2], np.array([old_edge]))
    sphere, side = caps.Sphere(dimension, is_complex), caps.SideCap(dimension, is_complex)
    proposals = caps.Proposals(sphere, side, new, old)
    mass = proposals.mass[0]
    points, keep = proposals.points(np.zeros(draws, int), mass * rng.random(draws), noise(), rng)
    uniform = noise()
    uniform /= np.linalg.norm(uniform, axis=1, keepdims=True)
    inside = (np.abs(uniform[:, 0]) > 0.25) & (np.abs(uniform @ old.axes[0]) <= old_edge)
    error = np.sqrt((mass**2 * keep.var() + inside.var()) / draws)
    assert mass * keep.mean() == pytest.approx(inside.mean(), abs=4 * error)
    assert_allclose(np.linalg.norm(points[keep], axis=1), 1)
    for view in (lambda d: np.abs(d[:, 0]), lambda d: (d[:, 0] * d[:, 1].conj()).real):
        assert stats.ks_2samp(view(points[keep]), view(uniform[inside])).pvalue > 1e-4


def test_tickets_in_a_stretch_are_binomial():
    tickets, lanes = Tickets(np.random.default_rng(0), 4000, 200), np.arange(4000)
    holders, values = tickets.between(lanes, np.full(4000, 0.25), np.full(4000, 0.75))
    counts = np.bincount(holders)
    assert counts.mean() == pytest.approx(100, abs=0.5)
    assert counts.var() == pytest.approx(50, rel=0.1)
    assert stats.kstest(values, stats.uniform(0.25, 0.5).cdf).pvalue > 1e-3
    assert (np.bincount(tickets.between(lanes, np.zeros(4000), np.ones(4000))[0]) == 200).all()


@pytest.mark.parametrize("dummies", ["lazy", "explicit"])
def test_votes_read_off_the_trunk_are_those_of_the_paths(make_data, is_complex, dummies):
    options, shortcuts = Options(dummies=dummies), 0
    problem = open_problem(*make_data(80, 300, 5, 2, is_complex=is_complex), options, unit_sd=True)
    experiments = RandomExperiments(
        PlainAugmentation(problem, options, np.random.default_rng(0)), 8
    )
    for blocks in range(1, 7):
        experiments.restart(300 * blocks)
        votes = experiments.votes(1)
        shortcuts += experiments._solver is None
        active = np.concatenate([stop.active for stop in experiments.stops(1)])
        assert votes.tolist() == active[active < 300].tolist()
    assert shortcuts >= 3


@pytest.mark.parametrize(("L", "T"), [(500, 5), (14, 10)])
def test_lazy_experiment_completes_to_a_dummy_matrix_with_the_same_path(
    make_data, is_complex, L, T
):
    X, y = make_data(30, 50, is_complex=is_complex)
    result = px.random_experiments(X, y, K=4, T_stop=T, num_dummies=L, dummy_coef=True, seed=0)
    for k, model in enumerate(result.lars_state_list):
        assert_allclose(model.get_beta()[:50], result.rand_exp_last_betas_mat[k], atol=1e-9)
        assert_allclose(model.get_beta()[50:], result.dummy_rand_exp_last_betas_mat[k], atol=1e-9)
        assert model.get_norm_X()[50:].mean() == pytest.approx(np.sqrt(30), rel=0.15)


def test_a_billion_dummies_reveal_only_a_few(make_data):
    _, _, source = statistics(*make_data(60, 30), "lazy", 10**9, (3,), seed=0)
    assert isinstance(source, LazyDummies)
    assert 3 <= source._revealed.min() <= source._revealed.max() < 60
