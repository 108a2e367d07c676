"""Gaussian dummies under weights and groups: their covariance, and their windows."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyctrex as px
from pyctrex._engine.dummies.explicit import COMPLEX, REAL
from pyctrex._utils import memory
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.dummies import shaped
from pyctrex.selector.dummies.row_shape import RowShape
from pyctrex.selector.dummies.windows import WindowColumns
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning")

N = 120
_rng = np.random.default_rng(0)
SUBJECT, WEIGHTS, Z = _rng.integers(30, size=N), 0.95 ** np.arange(N), _rng.normal(size=(N, 3))
ROWS = {
    "weights": {"sample_weight": WEIGHTS},
    "groups": {"row_groups": SUBJECT},
    "all": {"sample_weight": WEIGHTS, "row_groups": SUBJECT, "covariates": Z},
    "large groups": {"sample_weight": WEIGHTS, "row_groups": SUBJECT % 2},
    "serial": {
        "sample_weight": WEIGHTS,
        "row_groups": np.arange(N) // 40,
        "noise": Z[:, 0].cumsum(),
    },
    "complex covariates": {"covariates": Z[:, 0] + 1j * Z[:, 1]},
}


@pytest.fixture
def problem_of(make_data):
    """Columns that are independent, constant in groups, half way between, and centred in groups."""

    def make(rows, is_complex=False, **options):
        X, noise = make_data(N, 40, 0, is_complex=is_complex)
        same = SUBJECT[:, None] == SUBJECT
        X[:, 30:] -= same @ X[:, 30:] / same.sum(axis=1, keepdims=True)
        X[:, 10:30] = X[SUBJECT, 10:30] + X[::-1, 10:30] * (np.arange(20) < 10)
        y = X[:, 0] + noise + noise[SUBJECT]
        return open_problem(X, y, Options(**options), rows=RowArguments(**ROWS[rows]), unit_sd=True)

    return make


@pytest.mark.parametrize("rows", ["groups", "all"])
def test_a_dummy_has_the_covariance_of_its_columns_split(problem_of, rows):
    problem = problem_of(rows)
    shape, groups = RowShape(problem, np.random.default_rng(0)), problem.rows.groups
    within, shared = shape._split(problem, groups)
    scales = np.ones(N) if problem.rows.variances is None else problem.rows.variances**0.5
    root, sizes = problem.row_map.project(np.diag(scales)), np.bincount(groups)[groups]
    means = (groups[:, None] == groups) / sizes
    for j in (0, 15, 25, 35):
        between = np.maximum(within[j] + shared[j] * sizes, 0)
        expected = root.T @ (within[j] * (np.eye(N) - means) + between * means) @ root
        dummies = shape.dummies(np.eye(N), np.full(N, j))
        assert np.linalg.norm(dummies.T @ dummies - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize(("count", "standardize"), [(7, True), (1500, False), (9000, True)])
@pytest.mark.parametrize("rows", ROWS)
def test_convolutions_give_the_products_with_the_dummies(
    problem_of, is_complex, rows, count, standardize
):
    rng = np.random.default_rng(0)
    shape = RowShape(problem_of(rows, is_complex), rng)
    columns = WindowColumns(shape, rng, COMPLEX if is_complex else REAL, count, standardize)
    dummies, reach = columns.gather(np.arange(count)), columns.statistics.reach
    assert np.linalg.norm(dummies, axis=1).max() == pytest.approx(reach)
    for vectors in (dummies[:2].real, dummies[:2] + 1j * dummies[2:4]):
        exact = vectors.conj() @ dummies.T / reach
        assert_allclose(columns.products(vectors / reach), exact, atol=columns.statistics.error)


@pytest.mark.parametrize("count", [100, 3000])
def test_windows_reach_a_level_as_independent_dummies_do(problem_of, count):
    """A smooth residual is the hardest case, as its shifted copies are alike."""
    rng, problem = np.random.default_rng(0), problem_of("weights")
    shape, smooth = RowShape(problem, rng), problem.row_map.project(np.linspace(1, -1, N)[None])
    sizes = np.abs(
        [WindowColumns(shape, rng, REAL, count, True).products(smooth)[0] for _ in range(500)]
    )
    reached = (sizes > np.quantile(sizes, 1 - 3 / count)).sum(axis=1)
    assert reached.var() == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize(
    ("rows", "is_complex"), [("weights", False), ("groups", True), ("all", False)]
)
def test_paths_have_the_law_of_those_on_explicit_dummies(problem_of, monkeypatch, rows, is_complex):
    monkeypatch.setattr(shaped, "_FEW", 0)

    def sizes(dummies):
        problem, rng = problem_of(rows, is_complex), np.random.default_rng(0)
        augmentation = shaped.ShapedAugmentation(problem, Options(dummies=dummies), rng)
        experiments = RandomExperiments(augmentation, 150, keep_coefficients=True)
        experiments.restart(320)
        return [[np.abs(stop.coefficients).sum() for stop in experiments.stops(T)] for T in (1, 4)]

    assert stats.ks_2samp(sizes("auto"), sizes("explicit"), axis=1).pvalue.min() > 1e-3


@pytest.mark.parametrize("argument", ["sample_weight", "row_groups"])
def test_the_dummies_take_less_memory_than_X(make_data, argument):
    X, y = make_data(500, 20_000, 6)
    tracemalloc.start()
    result = px.trex(X, y, seed=0, **{argument: 1 + np.arange(500) // 4})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(result.selected) >= set(range(6))
    assert len(result.selected) < 12
    assert peak < 1.5 * X.nbytes


def test_a_run_that_could_not_finish_ends_when_L_first_grows(make_data, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    X, y = make_data(100, 2000, 1, 0.1)
    with pytest.raises(MemoryError, match=r"2,000,000 dummies under row_groups.*max_num_dummies"):
        px.trex(X, y, 0.01, row_groups=np.arange(100) // 2, max_num_dummies=1000, seed=0)
