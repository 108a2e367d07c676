"""The input rules, through the selector."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px
from pyctrex._utils import memory, workers
from pyctrex.selector.options import METHODS


@pytest.fixture
def data(make_data, is_complex):
    return make_data(160, 600, 4, is_complex=is_complex)


def test_scale_offset_and_phase_change_nothing(data, is_complex, assert_same_run):
    X, y = data
    expected = px.trex(X, y, seed=1)
    assert set(expected.selected) >= {0, 1, 2, 3}
    phases = np.exp(1j * np.arange(600)) if is_complex else (-1.0) ** np.arange(600)
    scales = np.resize([1e100, 1e-100, 1, 1e-300, 1e300], 600)
    offsets = np.resize([1e8, 0, -1e4], 600)
    for other in [(X * scales, y), (X, y * 1e100), (X, y * 1e-100), (X + offsets, y + 1e8)]:
        assert_same_run(px.trex(*other, seed=1), expected)
    turned = px.trex(X * phases * 1e100, y * phases[1] * 1e-100, seed=1)
    assert_same_run(turned, expected)
    assert_allclose(turned.coef * 1e200 * phases[turned.selected] / phases[1], expected.coef)


@pytest.mark.parametrize("method", METHODS[1:])
def test_variants_ignore_units_and_constant_columns(make_data, method):
    X, y = make_data(60, 40, rho=0.3)
    X = X[:, np.r_[0, 3:20, 1, 20:39, 2, 39]]
    options = {"method": method, "K": 6, "seed": 1}
    expected = px.trex(X, y, **options)
    with pytest.warns(UserWarning, match="Constant column 0 "):
        result = px.trex(np.column_stack([np.ones(60), X * 1e100]), y * 1e-100, **options)
    assert_array_equal(result.selected, expected.selected + 1)
    assert_allclose(result.Phi[1:], expected.Phi)


def test_real_data_in_complex_form_is_real(make_data, assert_same_run):
    X, y = make_data(160, 600, 4)
    expected = px.trex(X, y, seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for other in [(X + 0j, y + 0j), (X * np.exp(1j * np.arange(600)), 1j * y), (X, y + 0j)]:
            assert_same_run(px.ctrex(*other, tFDR=0.2, seed=1), expected)
    assert_array_equal(px.add_dummies(X + 0j, 3, seed=1).imag, 0)
    lasso = px.random_experiments(X + 0j, y + 0j, K=2, T_stop=4, type="lasso", seed=1)
    assert_allclose(lasso.lars_state_list[0].get_beta()[:600], lasso.rand_exp_last_betas_mat[0])


def test_imaginary_part_of_y_counts(make_data):
    X, y = make_data(80, 100, 3, 0.3)
    result = px.trex(X, y + 1j * X[:, 50:53].sum(axis=1), seed=1)
    assert set(result.selected) >= {0, 1, 2, 50, 51, 52}
    assert result.coef[list(result.selected).index(50)] == pytest.approx(1j, abs=0.2)


def test_noncircular_columns_get_a_warning(make_data):
    X, y = make_data(80, 50, is_complex=True)
    with pytest.warns(UserWarning, match="far from circular"):
        px.ctrex(X.real + 0.3j * X.imag, y, seed=1)


def test_lists_frames_and_booleans(make_data, assert_same_run):
    pd = pytest.importorskip("pandas")
    X = make_data(60, 30)[0] > 0
    y = X[:, :3].sum(axis=1) + 0.3 * make_data(60, 30, 0)[1]
    expected = px.trex(X.astype(float), y, seed=1)
    assert_same_run(px.trex(X, y[:, None], seed=1), expected)
    assert_same_run(px.trex(X.tolist(), list(y), seed=1), expected)
    frame = pd.DataFrame(X, columns=[f"gene{j}" for j in range(30)])
    frame = frame.astype({"gene1": "Int64", "gene2": float})
    result = px.trex(frame, pd.Series(y), seed=1)
    assert_same_run(result, expected)
    assert result.selected_names[:3] == ["gene0", "gene1", "gene2"]
    frame.loc[7, "gene1"] = pd.NA
    with pytest.raises(ValueError, match="row 7, column 1"):
        px.trex(frame, y)


def test_input_and_global_seed_are_untouched(data):
    X, y = data
    copies, state = (X.copy(), y.copy()), np.random.get_state()[1].copy()  # noqa: NPY002
    px.trex(X, y)
    assert_array_equal(X, copies[0])
    assert_array_equal(y, copies[1])
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_constant_columns_get_one_warning_and_do_not_count(data):
    X, y = data
    with pytest.warns(UserWarning, match="Constant columns 0, 1 of X") as caught:
        result = px.trex(np.column_stack([np.full(160, 0.1), np.zeros(160), X]), y, seed=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert_allclose(result.FDP_hat_mat, px.trex(X, y, seed=1).FDP_hat_mat)


def test_without_centring_a_constant_column_is_an_atom(data):
    X, y = data
    X[:, 9] = 1
    result = px.trex(X, y + 2, center=False, seed=1)
    assert 9 in result.selected
    assert result.intercept == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(3, 1), (3, 8), (4, 2), (5, 40), (30, 1)])
def test_tiny_problems_give_finite_results(make_data, is_complex, shape, method):
    result = px.trex(*make_data(*shape, is_complex=is_complex), method=method, K=4, seed=0)
    assert np.isfinite(result.Phi_prime).all()
    assert np.isfinite(result.coef).all()
    assert "selected" in result.summary()


@pytest.mark.parametrize("dummies", ["lazy", "explicit"])
def test_exact_fit_selects_the_first_of_two_duplicates(data, dummies):
    X, _ = data
    X[:, 500] = X[:, 7]
    result = px.trex(X, 2 * X[:, 7] + 5, dummies=dummies, max_T_stop=False, K=4, seed=1)
    assert_array_equal(result.selected, [7])
    assert_allclose([*result.coef, result.intercept], [2, 5])


def test_constant_y_selects_nothing_and_says_why(data):
    with pytest.warns(UserWarning, match="y is constant"):
        result = px.trex(data[0], np.full(160, 0.3), seed=1)
    assert result.selected.size == 0
    assert "y is constant" in result.summary()


def spoil(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (
            lambda X, y: (spoil(X, ([5, 2], [1, 8]), np.nan), y),
            ValueError,
            "X.*NaN.*row 2, column 8",
        ),
        (lambda X, y: (spoil(X, (3, 4), -np.inf), y), ValueError, "X.*infinity.*row 3, column 4"),
        (lambda X, y: (X, spoil(y, 6, np.inf)), ValueError, "y contains infinity.*row 6"),
        (lambda X, y: (np.ma.masked_greater(X, 1), y), ValueError, "X contains a masked"),
        (lambda X, y: (X.T, y), ValueError, r"\(10, 20\).*\(20,\).*transpose of X"),
        (lambda X, y: (X, y[None]), ValueError, r"\(20, 10\).*\(1, 20\).*transpose"),
        (lambda X, y: (X, X[:, :2]), ValueError, "trex_many"),
        (lambda X, y: (X[:, 0], y), ValueError, "reshape"),
        (lambda X, y: (X[:, :0], y), ValueError, "empty"),
        (lambda X, y: (X[:2], y[:2]), ValueError, "at least 3 rows"),
        (lambda X, y: (X * 0 + 4, y), ValueError, "Every column"),
        (lambda X, y: (X.astype(str), y), TypeError, "X must hold numbers"),
        (lambda X, y: (spoil(X.astype(object), (1, 2), "a"), y), TypeError, "row 1, column 2"),
        (lambda X, y: ([[1, 2], [3]], y), ValueError, "rectangular"),
    ],
)
def test_bad_data_is_named(make_data, change, error, message):
    with pytest.raises(error, match=message):
        px.trex(*change(*make_data(20, 10)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "trex+DA+ar1"}, r"'trex\+GVS'.*Did you mean 'trex\+DA\+AR1'"),
        ({"dummies": "lazy", "seed": px.RRandom(1)}, "RRandom"),
        ({"dummies": "lazy", "method": "trex+GVS"}, "GVS"),
        ({"seed": -1}, "seed"),
        ({"tFDR": np.nan}, "tFDR"),
    ],
)
def test_bad_options_are_named(make_data, options, message):
    with pytest.raises(ValueError, match=message):
        px.trex(*make_data(20, 10), **options)


def test_paths_that_outgrow_memory_are_refused(make_data, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 10**6)
    with pytest.raises(MemoryError, match="Lower K"):
        px.trex(*make_data(2000, 10), seed=1)


def test_request_beyond_memory_is_refused_with_size_and_way_out(make_data):
    with pytest.raises(MemoryError, match=r"16,000.0 GB.*lazy dummies"):
        px.random_experiments(*make_data(20, 10), num_dummies=10**10, dummies="explicit")
    with pytest.raises(MemoryError, match="GB"):
        px.add_dummies(np.eye(20), 10**12)


@pytest.mark.parametrize(
    "options", [{}, {"dummies": "explicit"}, {"method": "trex+GVS"}, {"seed": "R"}], ids=str
)
def test_parallel_run_equals_serial_run(make_data, monkeypatch, options, assert_same_run):
    monkeypatch.setattr(workers, "_WORTHWHILE", 0)

    def run(**more):
        seed = px.RRandom(1) if "seed" in options else 1
        return px.trex(*make_data(50, 60), K=6, **options | more | {"seed": seed})

    assert_same_run(run(parallel_process=True, parallel_max_cores=2), run())
