"""Lazy dummies have the law of explicit ones."""

from functools import cache, partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyctrex as px
from pyctrex._engine.dummies import caps
from pyctrex._engine.dummies.explicit import COMPLEX, REAL, Departures, draw_dummies
from pyctrex._engine.dummies.lazy import LazyDummies, Tickets
from pyctrex._engine.dummies.space import Space
from pyctrex._engine.step import Step
from pyctrex._utils.numerics import unit_rows
from pyctrex.problem.opening import open_problem
from pyctrex.selector.dummies import tall
from pyctrex.selector.dummies.augmentation import PlainAugmentation
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options

PATHS = 1000


class Outright:
    """Explicit dummies at their plainest: all are drawn, and all race from the first step."""

    reach = 1.0

    def __init__(self, is_complex, n):
        self._law, self._n = COMPLEX if is_complex else REAL, n

    def fill(self, lanes, count, _):
        rows = draw_dummies(np.random.default_rng(1), lanes * count, self._n, self._law)
        self._rows = unit_rows(rows, center=self._law == COMPLEX).rows
        self._lanes, self._numbers = np.divmod(np.arange(lanes * count), count)
        return self

    def follow(self, _):
        return Departures(np.zeros(PATHS, int), exact=False)

    def reveal(self, step, solver):
        if not solver.own.size.any():
            ids = solver.settings.first_dummy + self._numbers
            solver.own.add(step, self._lanes, self._rows, ids)


@pytest.fixture(scope="module")
def path_statistics(make_data):
    """For each stop and path: the number of variables, and the size of the coefficients."""

    def run(kind, type, dummies, n, p, L, stops, augmentation=PlainAugmentation):
        X, y = make_data(n, p, sigma=np.sqrt(n / 24), is_complex=kind == "complex")
        if kind == "complex y":
            y = y + 0.6j * make_data(n, 1, 0, np.sqrt(n / 6), seed=1)[1]
        options = Options(type=type)
        problem = open_problem(X, y, options, unit_sd=True)
        augmented = augmentation(problem, options, np.random.default_rng(0))
        if dummies == "explicit":
            augmented._store = Outright(kind == "complex", n)
        experiments = RandomExperiments(augmented, PATHS, keep_coefficients=True)
        experiments.restart(L)
        rows = [experiments.stops(T) for T in stops]
        counts = [[(stop.active < p).sum() for stop in row] for row in rows]
        sizes = [[np.abs(stop.coefficients).sum() for stop in row] for row in rows]
        return np.array(counts), np.array(sizes).round(9), experiments.design.dummies

    return run


@pytest.fixture(scope="module")
def compare(path_statistics):
    """Return the smallest p-value of tests of lazy against explicit paths, and the lazy source."""
    explicit = cache(lambda *args: path_statistics(*args)[:2])

    def run(kind, type, shape, augmentation=PlainAugmentation):
        counts, sizes, source = path_statistics(kind, type, "lazy", *shape, augmentation)
        other_counts, other_sizes = explicit(kind, type, "explicit", *shape)
        p_values = [
            *stats.ks_2samp(sizes, other_sizes, axis=1, method="asymp").pvalue,
            *stats.mannwhitneyu(counts, other_counts, axis=1).pvalue,
        ]
        return min(p_values), source

    return run


# n, p, L and the stops
TYPICAL = 24, 60, 180, (1, 2, 4)
SHORT_STEPS = 16, 8, 400, (1, 3, 6)
SWITCHING = 24, 20, 12, (1, 4, 8)
KINDS = "real", "complex", "complex y"


@pytest.mark.parametrize(
    ("kind", "type", "shape"),
    [
        *product(KINDS[:2], ["lar", "omp"], [TYPICAL]),
        ("complex y", "lar", TYPICAL),
        *product(KINDS, ["lar"], [SHORT_STEPS]),
        ("real", "omp", SHORT_STEPS),
        ("real", "lar", SWITCHING),
        ("complex", "omp", SWITCHING),
    ],
    ids=str,
)
def test_paths_have_the_same_law(compare, kind, type, shape):
    p_value, source = compare(kind, type, shape)
    assert p_value > 1e-3
    assert (len(source._blocks) > PATHS / 2) == (shape is SWITCHING)


@pytest.mark.parametrize(
    ("kind", "type", "factor"),
    [("real", "lar", 0.75), ("complex", "lar", 1.3), ("real", "omp", 1.3)],
)
def test_a_wrong_cap_mass_would_be_caught(compare, monkeypatch, kind, type, factor):
    weight = caps.Sphere.weight
    monkeypatch.setattr(caps.Sphere, "weight", lambda self, edges: factor * weight(self, edges))
    assert compare(kind, type, TYPICAL)[0] < 1e-3


@pytest.mark.parametrize("kind", KINDS[1:])
def test_paths_on_the_triangular_factor_have_the_same_law(compare, monkeypatch, kind):
    monkeypatch.setattr(tall, "_MIN_SAVING", 1)
    p_value, source = compare(kind, "lar", (36, 8, 12, (1, 4, 9)), tall.TallAugmentation)
    assert p_value > 1e-3
    assert source._space.num_rows == 23


@pytest.mark.parametrize("width", [0, 0.4, 1])
def test_oval_proposals_are_uniform_on_the_cap(width):
    rng, draws = np.random.default_rng(0), 30_000
    axis = np.exp(0.7j) * np.array([[1, 1j * width, 0, 0, 0]])
    proposals = caps.OvalProposals(caps.Sphere(5 / 2, True), caps.Caps(axis, np.array([0.5])))
    noise, mass = partial(Space(5, False, False).noise, rng), proposals.mass[0]
    points, keep = proposals.points(np.zeros(draws, int), mass * rng.random(draws), noise, rng)
    uniform = unit_rows(noise(draws), center=False).rows
    inside = np.abs(uniform @ axis[0]) > 0.5
    assert mass * keep.mean() == pytest.approx(inside.mean(), abs=0.012)
    assert_allclose(np.linalg.norm(points, axis=1), 1)
    assert stats.ks_2samp(points, uniform[inside], method="asymp").pvalue.min() > 1e-4


@pytest.mark.parametrize("dimension", [3, 20])
@pytest.mark.parametrize(("angle", "old_edge"), [(0, 0.55), (0.1, 0.5), (0.2, 0.3), (1.5, 1)])
def test_proposals_are_uniform_on_the_new_part_of_a_cap(
    monkeypatch, is_complex, dimension, angle, old_edge
):
    monkeypatch.setattr(caps, "_SIDE_TAIL", 0.3)  # so that the side cap carries real weight
    rng, draws = np.random.default_rng(0), 40_000
    unit = np.eye(dimension, dtype=complex if is_complex else float)
    noise = partial(Space(dimension, is_complex, center=False).noise, rng)
    new = caps.Caps(unit[:1], np.array([0.25]))
    old = caps.Caps(np.cos(angle) * unit[:1] + np.sin(angle) * unit[1:2], np.array([old_edge]))
    sphere, side = caps.Sphere(dimension, is_complex), caps.SideCap(dimension, is_complex)
    proposals = caps.Proposals(sphere, side, new, old)
    mass = proposals.mass[0]
    points, keep = proposals.points(np.zeros(draws, int), mass * rng.random(draws), noise, rng)
    uniform = unit_rows(noise(draws), center=False).rows
    inside = (np.abs(uniform[:, 0]) > 0.25) & (np.abs(uniform @ old.axes[0]) <= old_edge)
    error = np.sqrt((mass**2 * keep.var() + inside.var()) / draws)
    assert mass * keep.mean() == pytest.approx(inside.mean(), abs=4 * error)
    assert_allclose(np.linalg.norm(points, axis=1), 1)
    for view in (lambda d: np.abs(d[:, 0]), lambda d: (d[:, 0] * d[:, 1].conj()).real):
        assert stats.ks_2samp(view(points), view(uniform[inside]), method="asymp").pvalue > 1e-4


def test_tickets_in_a_stretch_are_binomial():
    tickets, lanes = Tickets(np.random.default_rng(0), 4000, 200), np.arange(4000)
    holders, values = tickets.between(lanes, np.full(4000, 0.25), np.full(4000, 0.75))
    counts = np.bincount(holders)
    assert counts.mean() == pytest.approx(100, abs=0.5)
    assert counts.var() == pytest.approx(50, rel=0.1)
    assert stats.kstest(values, stats.uniform(0.25, 0.5).cdf).pvalue > 1e-3
    assert (np.bincount(tickets.between(lanes, np.zeros(4000), np.ones(4000))[0]) == 200).all()


def test_lanes_leave_the_trunk_where_explicit_dummies_make_them():
    """The caps swing between two axes, so each overlaps most with the last but one."""
    lanes, rng, ones = 20_000, np.random.default_rng(0), np.ones(5)
    residuals, thresholds = np.eye(12)[[0, 1, 0, 1, 0]], np.array([0.6, 0.6, 0.55, 0.5, 0.5])
    steps = Step(residuals, 0 * residuals, ones, 1 - thresholds, 0 * ones, 0.0, ones > 0)
    source = LazyDummies(rng, lanes, 2, Space(12, False, center=False), complex_y=False)
    lazy = source.follow(SimpleNamespace(steps=lambda: steps)).steps
    dummies = unit_rows(rng.standard_normal((2 * lanes, 12)), center=False).rows
    enters = (np.abs(dummies @ residuals.T) > thresholds).reshape(lanes, 2, -1).any(axis=1)
    explicit = np.pad(enters, ((0, 0), (0, 1)), constant_values=True).argmax(axis=1)
    assert_allclose(np.bincount(lazy) / lanes, np.bincount(explicit) / lanes, atol=0.012)


def test_a_ticket_spent_on_the_trunk_is_not_used_again(make_data, monkeypatch):
    found, between = [], Tickets.between

    def spy(tickets, lanes, start, stop):
        holders, values = between(tickets, lanes, start, stop)
        found.append((lanes, start.copy(), holders, values))
        return holders, values

    monkeypatch.setattr(Tickets, "between", spy)
    px.random_experiments(*make_data(60, 200), T_stop=3, seed=0)
    (_, _, holders, tickets), (lanes, start, _, _) = found[:2]
    spent = [tickets[holders == lane][0] for lane in lanes if lane in holders]
    assert len(spent) > 10
    assert (start[np.isin(lanes, holders)] > spent).all()


@pytest.mark.parametrize("dummies", ["lazy", "explicit"])
def test_votes_read_off_the_trunk_are_those_of_the_paths(make_data, is_complex, dummies):
    options, shortcuts = Options(dummies=dummies), 0
    problem = open_problem(*make_data(80, 300, 5, 2, is_complex=is_complex), options, unit_sd=True)
    experiments = RandomExperiments(
        PlainAugmentation(problem, options, np.random.default_rng(0)), 8
    )
    for L in (300, 20, 600, 900, 1200, 1500):  # with 20, some lanes outlast the trunk
        experiments.restart(L)
        votes = experiments.votes(1)
        shortcuts += experiments._solver is None
        active = np.concatenate([stop.active for stop in experiments.stops(1)])
        assert votes.tolist() == active[active < 300].tolist()
    assert shortcuts >= 3


@pytest.mark.parametrize(("L", "T"), [(500, 5), (14, 10)])
@pytest.mark.parametrize("kind", KINDS)
def test_lazy_experiment_completes_to_a_dummy_matrix_with_the_same_path(make_data, kind, L, T):
    X, y = make_data(30, 50, is_complex=kind != "real")
    X = X if kind == "complex" else X.real * (1 + (kind != "real")) ** 0.5
    result = px.random_experiments(X, y, K=4, T_stop=T, num_dummies=L, dummy_coef=True, seed=0)
    for k, model in enumerate(result.lars_state_list):
        assert_allclose(model.get_beta()[:50], result.rand_exp_last_betas_mat[k], atol=1e-9)
        assert_allclose(model.get_beta()[50:], result.dummy_rand_exp_last_betas_mat[k], atol=1e-9)
        assert model.get_norm_X()[50:].mean() == pytest.approx(np.sqrt(30), rel=0.15)


@pytest.mark.parametrize("kind", ["real", "complex y"])
def test_a_billion_dummies_reveal_only_a_few(path_statistics, kind):
    _, _, source = path_statistics(kind, "lar", "lazy", 40, 30, 10**9, (3,))
    assert isinstance(source, LazyDummies)
    assert 3 <= source._revealed.min() <= source._revealed.max() < 60
