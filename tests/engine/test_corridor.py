"""On long paths, projected dummies and corridors leave a true LARS path over X."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyctrex._engine.predictors import corridor, screen, screened
from pyctrex._engine.step import Step
from pyctrex.problem.opening import open_problem
from pyctrex.selector import experiments as running
from pyctrex.selector.dummies.augmentation import PlainAugmentation
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options


@pytest.fixture
def corridors(monkeypatch):
    """Let corridors take over at once, on any X, and list them."""
    made, original = [], corridor.Corridor.__init__

    def spy(self, *args):
        made.append(self)
        original(self, *args)

    monkeypatch.setattr(corridor.Corridor, "__init__", spy)
    monkeypatch.setattr(corridor, "_CROWD", -1)
    monkeypatch.setattr(screened, "_SMALL", 0)
    monkeypatch.setattr(running, "_LONG", 0)
    return made


def experiments_on(X, y, L):
    problem = open_problem(X, y, Options(), unit_sd=True)
    augmentation = PlainAugmentation(problem, Options(), np.random.default_rng(0))
    experiments = RandomExperiments(augmentation, 4)
    experiments.restart(L)
    return experiments, problem.columns.gather(np.arange(X.shape[1]))


@pytest.mark.parametrize(("rho", "sigma"), [(0, 2), (0.95, 2), (0, 1e-7)])
def test_active_columns_stay_at_C_and_no_other_passes_it(
    make_data, corridors, is_complex, rho, sigma
):
    X, y = make_data(120, 900, 6, sigma, is_complex=is_complex, rho=rho)
    experiments, columns = experiments_on(X.astype(np.complex64) if is_complex else X, y, 4000)
    solver = experiments.solver
    for T in range(1, 61):
        experiments.run(T)
        for lane in np.flatnonzero(solver.max_corr):
            sizes = np.abs(columns @ solver.residual[lane].conj()) / solver.max_corr[lane]
            active = solver.active(lane)
            assert_allclose(sizes[active[active < 900]], 1, atol=1e-6)
            assert sizes.max() < 1 + 1e-6
    assert 3 < len(corridors) < solver.factor.size.max()
    assert solver.shared.open.shape[1] < 600


@pytest.mark.parametrize("L", [60, 4000], ids=["tickets run out", "tickets last"])
def test_corridors_change_no_vote(make_data, corridors, monkeypatch, is_complex, L):
    X, y = make_data(80, 700, 6, is_complex=is_complex, rho=0.8)
    X[:, 600], X[:, 5] = X[:, 2], X[:, 5] + 1e6
    narrow = experiments_on(X, y, L)[0]
    votes = [narrow.votes(T).tolist() for T in range(1, 41)]
    assert corridors
    monkeypatch.setattr(corridor, "_CROWD", np.inf)
    monkeypatch.setattr(screen, "_TAKE_ALL", np.inf)
    whole = experiments_on(X, y, L)[0]
    assert votes == [whole.votes(T).tolist() for T in range(1, 41)]


@pytest.fixture
def standing(make_data):
    """A step of length 0 in which only lane 0 asks, its corridor, and the columns outside."""
    experiments, columns = experiments_on(*make_data(120, 3000, 6), 3000)
    experiments.run(5)
    solver, (length, slack) = experiments.solver, np.zeros((2, 4))
    asking = np.arange(4) == 0
    step = Step(solver.residual, solver.direction, solver.max_corr, length, slack, 0.0, asking)
    around = corridor.Corridor(experiments.design.predictors.columns, step, solver)
    return step, around, np.delete(columns, solver.shared.lane_ids(0), axis=0)


def test_no_column_outside_the_pool_is_in_the_margin_as_far_as_the_corridor_holds(standing):
    step, around, outside = standing
    held = 0
    for share in np.linspace(0, 0.5, 51):
        step.length = share * step.max_corr
        if around.holds(step):
            held += 1
            residuals, thresholds = step.end(np.arange(4))
            assert (np.abs(outside @ residuals.T) < (1 - corridor._WIDTH) * thresholds).all()
    assert held > 5


def test_a_turn_towards_a_column_just_outside_ends_the_corridor(standing):
    """Cauchy-Schwarz is sharp here, so the margin has no slack to give away."""
    step, around, outside = standing
    products = outside @ step.residual[0]
    nearest = np.abs(products).argmax()
    assert abs(products[nearest]) > 0.8 * step.max_corr[0]
    turn = np.sign(products[nearest]) * step.max_corr[0] - products[nearest]
    step.residual[0] += turn * outside[nearest]
    assert not around.holds(step)


@pytest.mark.parametrize("noise", [1e-6, 1e-10, 1e-11])
@pytest.mark.parametrize("rank", [3, 10], ids=["fit on the trunk", "fit after the fork"])
def test_an_almost_exact_fit_leaves_the_basis_orthogonal(monkeypatch, rank, noise):
    monkeypatch.setattr(running, "_LONG", 0)
    rng = np.random.default_rng(2)
    X = rng.normal(size=(80, rank))[:, np.arange(90) % rank]
    y = X.sum(axis=1) + noise * rng.normal(size=80)
    experiments = experiments_on(X, y, 300)[0]
    assert len(experiments.votes(45)) == 4 * rank
    factor = experiments.solver.factor
    for basis, size in zip(factor.basis, factor.size, strict=True):
        assert_allclose(basis[:size] @ basis[:size].T, np.eye(size), atol=1e-10)


def test_corridors_end_once_most_columns_are_near(corridors):
    rng = np.random.default_rng(1)
    X = 0.1 * rng.normal(size=(80, 600)) + rng.normal(size=(80, 1))
    experiments = experiments_on(X, X[:, :8].sum(axis=1) + rng.normal(size=80), 600)[0]
    experiments.run(30)
    assert (len(corridors), experiments.solver.shared.open.shape[1]) == (1, 600)


@pytest.mark.usefixtures("corridors")
def test_turning_the_columns_changes_no_vote(make_data, is_complex):
    X, y = make_data(60, 200, is_complex=is_complex)
    phases = np.exp(1j * np.arange(200)) if is_complex else (-1.0) ** np.arange(200)
    plain, turned = (experiments_on(other, y, 400)[0].votes(20) for other in (X, X * phases))
    assert plain.tolist() == turned.tolist()
