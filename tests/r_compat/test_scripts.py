"""The READMEs and vignettes of the four R packages, in Python, against the numbers that R gives.

The simulations run fewer trials than the vignettes, and so did R. CTrex's vignette has no code of
the package's.
"""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pyctrex as px
from pyctrex import RRandom

pytestmark = pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning")


def normals(stream, n, p):
    return stream.rnorm(n * p).reshape((n, p), order="F")


def complex_normals(stream, n, p):
    return normals(stream, n, p) + 1j * normals(stream, n, p)


def regression(stream, n, beta):
    X = normals(stream, n, len(beta))
    return X, X @ beta + stream.rnorm(n)


def first_columns(n, p, true):
    return regression(RRandom(123), n, 1.0 * (np.arange(p) < true))


def random_support(stream, p, true, size):
    beta = np.zeros(p)
    beta[stream.sample(np.arange(p), size=true, replace=False)] = size
    return beta


def scores(beta_hat, beta):
    return px.FDP(beta_hat, beta), px.TPP(beta_hat, beta)


def draw(model):
    assert model.plot(Figure().subplots()).lines


def test_tlars_readme():
    X, y = first_columns(75, 150, 3)
    model = px.tlars_model(X=np.c_[X, normals(RRandom(1234), 75, 150)], y=y, num_dummies=150)
    px.tlars(model=model, T_stop=3, early_stop=True)
    chosen = [2, 3, 1, 148, 130, 89, 82, 12, 16, 132, 147, 123]
    assert [j for j in model.get_actions() if j <= 150] == chosen
    draw(model)

    px.tlars(model=model, early_stop=False)
    chosen += [122, 65, 47, 107, 79, 54, 39, 62, 46, 116, 86, 102, 81, 129, 24, 41, 26, 83, 20, 28]
    assert [j for j in model.get_actions() if j <= 150][: len(chosen)] == chosen
    assert "active dummies: 30" in str(model)


def test_tlars_vignette():
    X, y = first_columns(150, 300, 5)
    stream, beta = RRandom(1234), np.arange(300) < 5
    model = px.tlars_model(X=np.c_[X, normals(stream, 150, 300)], y=y, num_dummies=300)
    actions = [5, 2, 4, 3, 1, 417, 257, 357, 507, 321, 67, 255, 91, 227, 113, 320]
    for T, steps, fdp in [(1, 6, 0), (2, 8, 1 / 6), (5, 16, 6 / 11)]:
        px.tlars(model=model, T_stop=T, early_stop=True)
        assert model.get_actions().tolist() == actions[:steps]
        assert scores(model.get_beta()[:300], beta) == (fdp, 1)

    beta = random_support(stream, 300, 10, 3)
    assert (np.flatnonzero(beta) + 1).tolist() == [4, 8, 12, 29, 50, 92, 126, 131, 179, 265]
    stream, trials = RRandom(12345), np.empty((7, 3, 2))
    for t, trial in np.ndindex(7, 3):
        X, y = regression(stream, 100, beta)
        model = px.tlars_model(np.c_[X, normals(stream, 100, 300)], y, 300, type="lar", info=False)
        px.tlars(model, T_stop=t + 1, info=False)  # the vignette stops at the position in T_vec
        trials[t, trial] = scores(model.get_beta()[:300], beta)
    fdr = [
        0.104377104,
        0.111111111,
        0.181096681,
        0.373366013,
        0.350071225,
        0.273148148,
        0.471367521,
    ]
    assert_allclose(trials.mean(axis=1).T, [fdr, [0.6, 1, 1, 1, 1, 1, 1]], atol=1e-8)


def test_trexselector_readme_and_vignette():
    X, y = first_columns(75, 150, 3)
    result = px.trex(X=X, y=y, tFDR=0.05, verbose=False, seed=RRandom(1234))
    assert (np.flatnonzero(result.selected_var) + 1).tolist() == [1, 2, 3]

    stream = RRandom(1234)
    beta = random_support(stream, 150, 10, 1)
    assert (np.flatnonzero(beta) + 1).tolist() == [28, 80, 98, 101, 103, 111, 132, 133, 137, 144]
    trials = [
        scores(px.trex(*regression(stream, 100, beta), tFDR=target, seed=stream).selected_var, beta)
        for target in np.repeat([0.1, 0.15, 0.2, 0.25], 2)
    ]
    fdp, tpp = [1 / 9, 0, 0, 0, 1 / 5, 3 / 13, 0, 3 / 8], [0.8, 0.5, 0.9, 0.7, 0.8, 1, 1, 1]
    assert_allclose(np.transpose(trials), [fdp, tpp])


def with_complex_dummies(X):
    return np.c_[X, complex_normals(RRandom(789), *X.shape)]


def test_ctlars_readme_and_vignette_on_generated_data():
    data = px.generate_ccg_data(100, 150, beta_cardinality=5, snr_val_linear=2, seed=RRandom(42))
    assert data.support.tolist() == [134, 55, 18, 88, 78]
    assert data.y[0] == pytest.approx(5.02126624257744 + 3.97456739514797j)
    XD = with_complex_dummies(data.X)
    order = [55, 18, 134, 88, 78, 63, 262, 219, 112, 156, 164, 191]

    learner = px.ctlars.new(XD, data.y, num_dummies=150)
    learner.execute_clars_step(t_stop=1, early_stop=True, use_chol=True)
    assert learner.get_active_set().tolist() == order[:7]
    assert learner.get_active_dummies().tolist() == [262]
    assert learner.get_beta_hat()[54] == pytest.approx(1.01580307512334 + 1.26691388189352j)
    draw(learner)

    learner.execute_clars_step(t_stop=5)
    anew = px.ctlars.new(XD, data.y, has_intercept=False, num_dummies=150)
    anew.execute_clars_step(t_stop=5, early_stop=True)
    for model in (learner, anew):  # R's coefficients are right only for the second
        assert model.get_active_set().tolist() == order
        assert model.get_beta_hat()[54] == pytest.approx(1.05457355952747 + 1.29100586884898j)
        assert model.get_y_hat()[0] == pytest.approx(1.93435301275948 + 2.88004813110579j)
        assert model.get_ssr()[-1] == pytest.approx(1563.11791125918)
        assert model.get_r2()[-1] == pytest.approx(0.572959433559634)

    anew.execute_clars_step(t_stop=1, early_stop=False)
    active = anew.get_active_set()
    assert (len(active), active.sum(), active[-1]) == (99, 13727, 131)
    chosen = np.setdiff1d(active, anew.get_active_dummies())
    # R adds a 100th column, number 99, by rounding error, and so has 51 false among 56.
    assert px.FDP(selected_vars=chosen, true_actives=data.support) == 50 / 55
    assert px.TPP(selected_vars=chosen, true_actives=data.support) == 1


def test_ctlars_readme_on_the_package_s_data(r_with):
    data = r_with("ctlars")("ctlars::WCCCGauss_data")
    learner = px.ctlars.new(with_complex_dummies(data["X"]), data["y"], num_dummies=150)
    learner.execute_clars_step(t_stop=1)
    assert learner.get_active_set().tolist() == [50, 113, 138, 146, 63, 77, 55, 18, 127, 78, 252]


def test_ctlars_vignette_simulation():
    """R takes T_vec = c(1, 2, 5, 10, 20, 50, 100), but stops at the positions 1 to 7."""
    sizes = {"n": 100, "p": 300, "num_actives": 10, "num_dummies": 300}
    rates = px.simulate_model_TPR_FDR(range(1, 8), MC=2, **sizes, verbose=False, seed=RRandom(5))
    fdr = [1 / 12, 1 / 12, 1 / 11, 0.188311688, 0.188311688, 0.305555556, 0.379699248]
    assert_allclose([rates.FDR, rates.TPR], [fdr, np.ones(7)], atol=1e-8)


def test_ctrex_readme():
    stream, n, p = RRandom(42), 100, 250
    support = np.sort(stream.sample(p, 5))
    coefficients = np.exp(1j * stream.runif(5, 0, 2 * np.pi))
    X = complex_normals(stream, n, p)
    noise = stream.rnorm(n, sd=0.5**0.5) + 1j * stream.rnorm(n, sd=0.5**0.5)
    result = px.ctrex(X=X, y=X[:, support - 1] @ coefficients + noise, tFDR=0.1, seed=stream)
    assert (result.selected + 1).tolist() == support.tolist() == [49, 65, 74, 153, 229]
    assert (result.T_stop, result.num_dummies) == (6, 500)
    estimates = [0.09798, 0.09798, 0.09798, 0.372481399, 0.387047736, 0.404396221]
    assert_allclose(result.FDP_hat_mat[:, 0], estimates, atol=1e-8)
