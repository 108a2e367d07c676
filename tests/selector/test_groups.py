import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px
from pyctrex.selector.dummies.groups import ridge_penalty


def dense_problem(X, y, kind, penalty, stream):
    """The elastic net as R writes it, with all its rows."""
    grouped = px.add_dummies_GVS(X, 2 * X.shape[1], seed=stream)
    if kind == "EN":
        extra = np.eye(grouped.X_Dummy.shape[1])
    else:
        extra = np.tile(grouped.IEN_cl_id_vectors, 3) / np.sqrt(grouped.cluster_sizes)[:, None]
    tall, y = np.vstack([grouped.X_Dummy, np.sqrt(penalty) * extra]), np.pad(y, (0, len(extra)))
    return (tall - tall.mean(axis=0)) / tall.std(axis=0, ddof=1), y - y.mean()


@pytest.mark.parametrize("kind", ["EN", "IEN"])
@pytest.mark.parametrize("variant", ["real", "lasso", "complex"])
def test_implicit_rows_equal_the_dense_elastic_net(make_data, kind, variant):
    X, y = make_data(20, 30, rho=0.55, is_complex=variant == "complex")
    X, y, path_type = X + 0.5, y + 1, "lasso" if variant == "lasso" else "lar"
    options = {"method": "trex+GVS", "GVS_type": kind, "lambda_2_lars": 0.7, "type": path_type}
    result = px.random_experiments(
        X, y, K=2, T_stop=18, num_dummies=60, seed=px.RRandom(3), dummy_coef=True, **options
    )
    stream = px.RRandom(3)
    for k, model in enumerate(pickle.loads(pickle.dumps(result.lars_state_list))):
        dense = px.tlars_model(*dense_problem(X, y, kind, 0.7, stream), 60, type=path_type)
        beta = px.tlars(dense, 18).get_beta()
        assert_allclose(result.rand_exp_last_betas_mat[k], beta[:30], atol=1e-9)
        assert_allclose(result.dummy_rand_exp_last_betas_mat[k], beta[30:], atol=1e-9)
        px.tlars(model, 25), px.tlars(dense, 25)
        assert_array_equal(model.get_actions(), dense.get_actions())
        assert_allclose(model.get_RSS(), dense.get_RSS(), atol=1e-9)


def test_dummies_copy_the_covariance_of_each_cluster(make_data, is_complex):
    Z, _ = make_data(3000, 5, is_complex=is_complex)
    turn = 1j if is_complex else -1
    X = np.column_stack([Z[:, 0], Z[:, 1], 2 * turn * Z[:, 0] + Z[:, 2], 3 * Z[:, 3]])
    grouped = px.add_dummies_GVS(X, 8, seed=0)
    assert_array_equal(grouped.cluster_sizes, [2, 1, 1])
    assert_array_equal(grouped["IEN_cl_id_vectors"][0], [1, 0, 1, 0])
    expected = np.kron(np.eye(2), np.cov(X[:, [0, 2, 1, 3]].T))
    errors = np.sqrt(np.outer(np.diag(expected), np.diag(expected)).real * 2 / 3000)
    assert (np.abs(np.cov(grouped.X_Dummy[:, 4:].T) - expected) < 4 * errors).all()


# On the real design R's TRexSelector finds 1.00 (EN) and 0.61 (IEN) of the true variables.
@pytest.mark.parametrize(("kind", "power"), [("EN", 0.95), ("IEN", 0.5)])
def test_fdr_and_power_on_groups(make_data, is_complex, kind, power):
    found, false = [], []
    for seed in range(15):
        X, noise = make_data(100, 60, 0, is_complex=is_complex, seed=seed)
        X[:, :6] = X[:, [0, 0, 0, 3, 3, 3]] + 0.1 * X[:, 54:]
        X = X[:, :54]
        options = {"method": "trex+GVS", "GVS_type": kind, "K": 10, "lambda_2_lars": 10}
        selected = px.trex(X, X[:, :6].sum(axis=1) + 2 * noise, seed=seed, **options).selected
        found.append((selected < 6).sum() / 6)
        false.append((selected >= 6).sum() / max(len(selected), 1))
    assert np.mean(found) >= power
    assert np.mean(false) <= 0.2


@pytest.mark.parametrize("shape", [(60, 20), (30, 80)])
def test_cross_validation_shrinks_noise_more_than_signal(make_data, is_complex, shape):
    X, y = make_data(*shape, true=shape[1], sigma=0.1, is_complex=is_complex, rho=0.8)
    noise = make_data(*shape, true=0, is_complex=is_complex, seed=1)[1]
    rng = np.random.default_rng(0)
    assert 10 * ridge_penalty(X.T, y, rng) < ridge_penalty(X.T, noise, rng)


@pytest.mark.parametrize("kind", ["EN", "IEN"])
def test_turning_complex_data_changes_nothing(make_data, kind, assert_same_run):
    X, y = make_data(40, 30, is_complex=True, rho=0.6)
    options = {"method": "trex+GVS", "GVS_type": kind, "K": 6, "lambda_2_lars": 5, "seed": 1}
    assert_same_run(px.trex(1j * X, -1j * y, **options), px.trex(X, y, **options))


def test_elastic_net_builds_no_identity_block(make_data):
    X, y = make_data(30, 400)
    tracemalloc.start()
    try:
        px.lm_dummy(X, y, num_dummies=4000, method="trex+GVS", GVS_type="EN", seed=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4400**2 * 8 / 10


def test_the_linkage_and_the_cut_shape_the_clusters(make_data):
    Z, y = make_data(200, 30, is_complex=True)
    X = Z[:, :24] + np.repeat(2 * Z[:, 24:27], 8, axis=1) + 3 * Z[:, 27:28]

    def num_clusters(**options):
        options |= {"method": "ctrex+GVS", "gvs_type": "cIEN", "lambda_2_lars": 1, "seed": 0}
        result = px.complex_random_experiments(X, y, K=2, **options)
        return result.ctlars_learner_lst[0].get_n() - 200  # one extra row for each

    assert num_clusters() == 1
    assert num_clusters(hc_tree_cut_height=0.8) == num_clusters(hc_method="ward.D2") == 3
    assert num_clusters(hc_tree_cut_type="dynamic", hc_dyn_tree_minModuleSize=5) > 1
    assert num_clusters(hc_tree_cut_type="dynamic", hc_dyn_tree_minModuleSize=25) == 1


@pytest.mark.parametrize(
    ("options", "T_stop", "votes"),
    [
        ({"gvs_type": "cEN"}, 15, 76.75),
        ({"gvs_type": "cIEN", "hc_method": "complete", "hc_tree_cut_height": 0.3}, 6, 24.5),
        (
            {"gvs_type": "cEN", "hc_tree_cut_type": "dynamic", "hc_dyn_tree_minModuleSize": 3},
            15,
            64.5,
        ),
    ],
)
def test_complex_groups_replay_ctrex(options, T_stop, votes):
    """The expected values are those of R's CTrex."""
    stream = px.RRandom(1)
    data = px.generate_ccg_data(30, 24, beta_cardinality=2, seed=stream)
    X = data.X + 0.9 * data.X[:, np.arange(24) // 8]
    options |= {"method": "ctrex+GVS", "K": 4, "max_num_dummies": 2, "seed": stream}
    result = px.ctrex(X, data.y, 0.8, **options)
    assert (result.T_stop, result.Phi_mat.sum()) == (T_stop, pytest.approx(votes))
