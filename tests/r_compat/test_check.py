"""cross_check against the R packages: agreement, known differences, and that it can fail."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyctrex as px
from pyctrex.selector.dependence import correlation
from pyctrex.selector.dependence.dynamic_cut import dynamic_cut
from pyctrex.selector.dummies import groups
from r_compat import check, check_case
from r_compat.cases import case_data, case_label
from r_compat.differences import KNOWN
from r_compat.jobs import PACKAGE_OF, Job
from r_compat.random_cases import random_cases
from r_compat.wrong_ports import wrong_answers

cross_check = partial(check.cross_check, runs=0)  # test_law.py has the comparison in law
rng = np.random.default_rng(0)
X = rng.standard_normal((30, 12)) + 0.7 * rng.standard_normal((30, 1))
y = X[:, [0, 5, 9]].sum(axis=1) + 0.7 * rng.standard_normal(30)
Z = X + 1j * rng.standard_normal(X.shape)
z = Z[:, [0, 5]].sum(axis=1) + rng.standard_normal(30)
QUICK = {"K": 4, "max_num_dummies": 1, "tFDR": 0.15}
AR1, BT, NN = ({**QUICK, "method": f"trex+DA+{name}"} for name in ("AR1", "BT", "NN"))
GVS = {**QUICK, "method": "trex+GVS"}


def replaced(matrix, column, values):
    matrix = matrix.copy()
    matrix[:, column] = values
    return matrix


@pytest.fixture
def real_packages(r_with):
    return r_with("tlars", "TRexSelector")


@pytest.mark.parametrize("case", random_cases(18, seed=0), ids=case_label)
def test_one_random_configuration_of_each_kind(case, r_with):
    """``python -m r_compat check --random N`` runs as many as one likes."""
    package = PACKAGE_OF[case["call"]]
    r_with(package, *["dynamicTreeCut", "cmvnorm"] * (package == "CTrex" and "GVS" in str(case)))
    small = {"K": 3, "max_num_dummies": 1}
    options = {name: small.get(name, value) for name, value in case["options"].items()}
    report = check_case({**case, "options": options, "data": case["data"] | {"n": 20}}, live=True)
    assert report.ok, report


def test_a_data_frame_matches_and_r_s_random_state_is_kept(real_packages):
    r = real_packages
    before = r("RNGkind('Wichmann-Hill'); set.seed(5); .Random.seed")
    try:
        report = cross_check(pd.DataFrame(X), pd.Series(y), seed=7, **QUICK | {"tFDR": 0.3})
        np.testing.assert_array_equal(r(".Random.seed"), before)
    finally:
        r("RNGkind('default')")
    assert report.identical
    assert {1, 6, 10} <= set(report["selected_1based"].r)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ((X, y), {**QUICK, "eps": 1e-6}),
        ((X, y), {**QUICK, "tFDR": 0}),
        ((X, y), {**QUICK, "parallel_process": True, "parallel_max_cores": 2}),
        ((X[:, :1], y), QUICK),
        ((X > 0, y), QUICK),
        ((replaced(X, 3, X[:, 0]), y), BT),
        ((X, y), {**BT, "hc_grid_length": 15}),
    ],
    ids=["eps", "zero target", "parallel", "one column", "logical", "duplicate", "long grid"],
)
def test_edge_cases_match(data, options, real_packages):
    report = cross_check(*data, **options)
    assert report.identical, report


def simulated(seed, n=24, p=12, s=2, sigma=1, rho=0, design="Gaussian", complex=False):
    return case_data({"data": locals()})


def factor(seed):
    """Four indicators of equal groups: once two with opposite signs are in, the others tie."""
    A, b = simulated(seed, n=60, p=19, s=0, design="one-hot")
    return A, b + 2 * A[:, 0] - 2 * A[:, 1]


def half_correlated(seed):
    """A true and a null column whose correlation is 0.5 but for rounding."""
    A, b = simulated(seed, s=0)
    A[:, :2] = np.linalg.qr(A[:, :2] - A[:, :2].mean(axis=0)).Q @ [[1, 0.5], [0, 0.75**0.5]]
    return A, b + 20 * A[:, 0]


PATH = {"num_dummies": 4, "T_stop": 2}
WHOLE_PATH = {"num_dummies": 3, "early_stop": False}
EXPERIMENTS = {"K": 2, "method": "trex+GVS"}
DYNAMIC = {"K": 2, "method": "ctrex+GVS", "hc_tree_cut_type": "dynamic"}
# For each known difference, the calls that can show it. Where rounding decides whether R goes
# wrong, there are several.
SHOWN_BY = {
    "constant column": [("trex", replaced(X, 2, 1), y, QUICK)],
    "tiny response": [("trex", X, 1e-20 * y, QUICK)],
    "real columns": [("ctrex", X + 0j, y + 1j * z.imag, {**QUICK, "tFDR": 0.5})],
    "cross-validated lambda_2": [("random_experiments", X, y, {**EXPERIMENTS, "corr_max": 1})],
    "cluster dummies": [
        ("trex", *simulated(seed, rho=0.8), {**GVS, "lambda_2_lars": 1}) for seed in range(9)
    ],
    "lasso dummy count": [
        ("trex", *simulated(seed, rho=0.9), {**QUICK, "tFDR": 1, "type": "lasso"})
        for seed in range(9)
    ],
    "first dummy counted twice": [("ctlars", Z, Z[:, 11] + 0.3 * z, PATH)],
    "complex continuation": [("ctlars", Z, z, {**PATH, "T_stop": [1, 2]})],
    "end of a complex path": [("ctlars", Z, z, WHOLE_PATH)],
    "exact fit": [("trex", A, A[:, :3] @ [3, -2, 1], QUICK) for A in (X, X[:, ::-1], X[5:])],
    "duplicated column": [
        ("tlars", replaced(X, j, 1.1 * j * X[:, 0]), y, WHOLE_PATH) for j in range(1, 12)
    ],
    "dependent column": [("trex", *factor(seed), {**QUICK, "K": 6}) for seed in range(16)],
    "tied columns": [
        ("tlars", A, A[:, 0] + A[:, 7] + (np.arange(12) < 6), WHOLE_PATH)
        for A, _ in (simulated(seed, n=12, design="binary") for seed in range(60))
    ],
    "df per action": [("tlars", np.eye(6)[:, :4], np.r_[2.0, 2, 0, 1, 0, 1], {"num_dummies": 1})],
    "runaway AR(1) fit": [
        ("trex", *simulated(seed, p=30, rho=0.9), {**AR1, "tFDR": 0}) for seed in range(9)
    ],
    "estimated cor_coef": [],  # needs R's estimate, so see `calls_that_show`
    "empty AR(1) window": [("trex", X, y, {**AR1, "cor_coef": 0})],
    "lost merge": [
        ("trex", *simulated(seed, n=12, rho=0.5), {**BT, "tFDR": 1, "hc_dist": "average"})
        for seed in range(16)
    ],
    "correlation at a cut-off": [
        ("trex", *half_correlated(seed), {**NN, "hc_grid_length": 3}) for seed in range(9)
    ],
    "no column left over": [
        (
            "complex_random_experiments",
            *simulated(seed, rho=0.9, complex=True),
            {**DYNAMIC, "hc_method": "ward.D2", "hc_dyn_tree_minModuleSize": 2},
        )
        for seed in range(9)
    ],
    "inverted dendrogram": [("trex", X, y, {**BT, "hc_dist": "centroid"})],
}


def calls_that_show(name):
    if name != "estimated cor_coef":
        return SHOWN_BY[name]
    A, b = simulated(0, rho=0.5)
    field = cross_check(A, b, **AR1)["cor_coef"]
    between_the_windows = ((field.r + field.python) / 2).item() ** 2
    return [("trex", A, b, {**AR1, "tFDR": 1, "rho_thr_DA": between_the_windows})]


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_difference_is_shown_and_excuses_no_wrong_port(name, r_with):
    r_with("TRexSelector")
    for call, A, b, options in calls_that_show(name):
        r_with(PACKAGE_OF[call], *["dynamicTreeCut", "cmvnorm"] * ("hc_method" in options))
        referee = check.Referee(Job(call, A, b, 1, options))
        report = referee.judge(name)
        assert report.ok, report
        if name in report.differences:
            break
    assert name in report.differences
    assert not report.identical
    verdicts = [referee.judge(port, answer) for port, answer in wrong_answers(referee.job)]
    assert len(verdicts) >= 4
    assert [report.title for report in verdicts if report.ok or not report.mismatches] == []


def test_no_wrong_port_of_complex_gvs_passes(r_with):
    r_with("CTrex", "cmvnorm", "dynamicTreeCut")
    case = next(case for case in random_cases(18, 1) if case_label(case).startswith("ctrex+GVS"))
    referee = check.Referee(check.case_job(case, None))
    verdicts = [referee.judge(port, answer) for port, answer in wrong_answers(referee.job)]
    assert len(verdicts) >= 4
    assert not any(report.ok for report in verdicts)


@pytest.mark.parametrize("fault", ["penalty", "factor"])
def test_what_r_takes_from_pyctrex_is_checked_first(fault, real_packages, monkeypatch):
    options = {"call": "random_experiments", **EXPERIMENTS, "corr_max": 0.4}
    assert cross_check(X, y, **options).ok
    if fault == "penalty":
        honest = groups.ridge_penalty
        monkeypatch.setattr(groups, "ridge_penalty", lambda *data: 1.1 * honest(*data))
    else:
        honest = correlation.unit_rows
        scaled = lambda *data: honest(*data)._replace(lengths=2 * honest(*data).lengths)  # noqa: E731
        monkeypatch.setattr(correlation, "unit_rows", scaled)
    assert cross_check(X, y, **options).mismatches


def test_the_bootstrap_matches(real_packages):
    report = cross_check(X, y, call="screen_trex", K=6, bootstrap=True, R=50)
    assert report.identical, report


@pytest.mark.parametrize("linkage", ["single", "complete", "ward.D2"])
def test_the_dynamic_cut_is_r_s(linkage, r_with):
    r = r_with("dynamicTreeCut")
    code = """
        tree <- hclust(as.dist(1 - abs(cor(A))), linkage)
        capture.output(labels <- dynamicTreeCut::cutreeDynamicTree(tree, 1, FALSE, size))
        labels - min(labels)
    """
    for seed, size in enumerate([2, 3, 3, 5, 5, 10]):
        A, _ = simulated(seed, p=90, rho=0.8)
        tree = correlation.dendrogram(correlation.unit_rows(A.T, True).rows, linkage)
        np.testing.assert_array_equal(
            dynamic_cut(tree, size), r(code, A=A, linkage=linkage, size=size)
        )


def test_the_lasso_miscount_is_named_only_after_a_drop(real_packages):
    named = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        A = rng.standard_normal((20, 16)) + 1.5 * rng.standard_normal((20, 1))
        b = A[:, :2] @ [2, -2] + rng.standard_normal(20)
        report = cross_check(A, b, call="tlars", num_dummies=8, T_stop=6, type="lasso")
        assert report.ok, report
        if "lasso dummy count" in report.differences:
            named += 1
            assert report["actions"].r.min() < 0
    assert 0 < named < 8


def test_a_copy_that_r_lets_in_is_named(real_packages):
    """Whether R skips a copy depends on the last bit of a Cholesky factor, so try several."""
    for column in range(1, 12):
        A = replaced(X, column, X[:, 0])
        report = cross_check(A, y, call="tlars", num_dummies=1, early_stop=False)
        assert report.ok, report
        assert ("duplicated column" in report.differences) == (column + 1 in report["actions"].r)


def test_lasso_votes_are_those_of_r_s_whole_paths_counted_correctly(real_packages):
    """Where R miscounts, its complete paths, which need no count, are still an oracle."""
    K, T, p = 8, 8, X.shape[1]
    code = """
        set.seed(3)
        lapply(seq_len(K), function(k) {
            XD <- TRexSelector::add_dummies(X, ncol(X))
            model <- tlars::tlars_model(
                X = XD, y = y, num_dummies = ncol(X), type = "lasso", info = FALSE
            )
            model$execute_lars_step(1, FALSE)
            do.call(rbind, model$get_beta_path()) != 0
        })
    """
    paths = real_packages(code, X=X, y=y, K=K)
    assert any((path[:-1] & ~path[1:]).any() for path in paths)
    votes = [
        [path[np.argmax(path[:, p:].sum(axis=1) >= t), :p] for t in range(1, T + 1)]
        for path in paths
    ]
    ours = px.random_experiments(X, y, K=K, T_stop=T, type="lasso", seed=px.RRandom(3))
    np.testing.assert_allclose(ours.phi_T_mat, np.mean(votes, axis=0).T)


def test_clusters_are_r_s(real_packages):
    theirs = real_packages("TRexSelector::add_dummies_GVS(X, 24, corr_max = 0.45)", X=X)
    ours = px.add_dummies_GVS(X, 24, corr_max=0.45, seed=1)
    assert 1 < ours["max_clusters"] == theirs["max_clusters"] < 12
    for name in ("cluster_sizes", "IEN_cl_id_vectors"):
        np.testing.assert_array_equal(ours[name], theirs[name])
    assert ours["X_Dummy"].shape == theirs["X_Dummy"].shape


def test_lm_dummy_and_its_warm_start_are_r_s(real_packages):
    code = """
        set.seed(2)
        model <- TRexSelector::lm_dummy(X, y, num_dummies = 20, verbose = FALSE)
        TRexSelector::lm_dummy(X, y, model, 3, num_dummies = 20, verbose = FALSE)$get_beta()
    """
    model = px.lm_dummy(X, y, num_dummies=20, seed=px.RRandom(2))
    model = px.lm_dummy(X, y, model_tlars=model, T_stop=3, num_dummies=20)
    np.testing.assert_allclose(model.get_beta(), real_packages(code, X=X, y=y), atol=1e-10)


def test_gauss_data_is_r_s(real_packages):
    theirs, ours = real_packages("TRexSelector::Gauss_data"), px.Gauss_data()
    for name in ("X", "y", "beta", "support"):
        np.testing.assert_allclose(np.squeeze(ours[name]), theirs[name].squeeze(), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        (QUICK, "Phi_mat"),
        (BT, "Phi_array_BT"),
        ({**AR1, "K": 2}, "Phi_mat"),
        ({**GVS, "corr_max": 1, "lambda_2_lars": 1}, "Phi_mat"),
        (
            {
                "call": "screen_trex",
                "K": 4,
                "bootstrap": True,
                "R": 20,
                "conf_level_grid": [0.5, 1],
            },
            "Phi",
        ),
        ({"call": "tlars", "num_dummies": 6, "T_stop": 5, "type": "lasso"}, "RSS"),
    ],
)
def test_a_planted_fault_is_not_explained_away(options, field, real_packages, monkeypatch):
    honest = check.python_answer

    def faulty(job):
        answer = honest(job)
        return {**answer, field: answer[field] * (1 + 1e-6)}

    monkeypatch.setattr(check, "python_answer", faulty)
    report = cross_check(X, y, **options)
    assert report.mismatches == [field]
    assert not report


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ((X, y), {"call": "trax"}, ValueError, "call must be one of"),
        ((X, y), {"seed": None}, TypeError, "seed"),
        ((X, y[1:]), {}, ValueError, "same number of rows"),
        ((Z, z), {"call": "screen_trex"}, ValueError, "no screen_trex for complex"),
        ((Z, z), {"method": "trex+DA+NN"}, ValueError, "cannot be replayed"),
        ((Z, z), {"call": "tlars", "num_dummies": 2, "intercept": False}, ValueError, "intercept"),
        ((X, y), {"call": "tlars", "num_dummies": 0}, ValueError, "num_dummies"),
        ((X, y), {"center": False}, TypeError, "R's trex has no option 'center'"),
        ((X, y), {"tFDR": 2}, ValueError, "tFDR"),
    ],
)
def test_bad_requests(data, options, error, message, r_with):
    r_with("TRexSelector", *["CTrex"] * np.iscomplexobj(data[1]))
    with pytest.raises(error, match=message):
        cross_check(*data, **options)


def test_the_book_lists_every_known_difference():
    page = (Path(__file__).parents[2] / "book" / "reference" / "r_compat.md").read_text("utf-8")
    assert [name for name in KNOWN if f" {name};" not in page.replace(" |", ";")] == []
