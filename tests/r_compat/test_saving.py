"""Results reach R with R's names, shapes and indices."""

import numpy as np
import pandas as pd
import pytest
import rdata

import pyctrex as px
from r_compat import save_for_r

DATA = px.Gauss_data()
X, y = DATA.X[:, :12], DATA.y
Z = px.generate_ccg_data(30, 12, beta_cardinality=2, seed=1)


@pytest.fixture
def saved(tmp_path):
    def save(result):
        save_for_r(result, tmp_path / "result.rds")
        return rdata.read_rds(tmp_path / "result.rds")

    return save


@pytest.mark.filterwarnings("error")
def test_every_field_arrives_and_positions_count_from_1(saved):
    result = px.trex(pd.DataFrame(X).add_prefix("gène"), y, 0.05, seed=1)
    fields = saved(result)
    assert list(fields) == [*result, "format", "version"]
    assert fields["selected"].tolist() == [1, 2, 3]
    assert fields["names"][fields["selected"] - 1].tolist() == ["gène0", "gène1", "gène2"]
    np.testing.assert_array_equal(fields["phi_T_mat"], result.phi_T_mat)


@pytest.mark.filterwarnings("error:The field")
def test_other_results(saved):
    signals = px.find_signals(X, y, seed=1)
    assert [list(own - 1) for own in saved(signals)["sets"]] == list(map(list, signals.sets)) != []
    complex_result = px.ctrex(Z.X, Z.y, 0.3, seed=1)
    assert saved(complex_result)["coef"].tolist() == complex_result.coef.tolist() != []
    empty, screened = saved([px.trex(X, y, 0, seed=1), px.screen_trex(X, y, seed=1)])
    assert (len(empty["selected"]), screened["selected"][0]) == (0, 1)
    lines = px.find_lines(np.cos(0.9 * np.arange(50)) + y / 50, seed=1)
    assert saved(lines)["frequencies"].tolist() == lines.frequencies.tolist() != []
    assert saved(px.random_experiments(X, y, K=2, seed=2**40))["seed"] == 2**40


def test_what_is_no_result_is_refused(tmp_path):
    for wrong in (X, {"selected": [0]}, DATA, [1]):
        with pytest.raises(TypeError, match="or a result"):
            save_for_r(wrong, tmp_path / "result.rds")
    assert list(tmp_path.iterdir()) == []


def test_r_reads_the_file(r, tmp_path):
    save_for_r(px.trex(X, y, 0.05, seed=1), file := tmp_path / "result.rds")
    code = "res <- readRDS(file); identical(res$selected, which(res$selected_var == 1))"
    assert r(code, file=str(file))


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("trex", {"max_num_dummies": 1}),
        ("trex", {"max_num_dummies": 1, "method": "trex+DA+BT", "hc_grid_length": 3}),
        ("screen_trex", {}),
        ("random_experiments", {"T_stop": 2, "dummy_coef": True}),
    ],
)
def test_a_saved_replay_equals_r_s_own_result(call, options, r_with, tmp_path):
    r = r_with("TRexSelector")
    result = getattr(px, call)(X, y, K=4, seed=px.RRandom(1), **options)
    save_for_r(result, file := tmp_path / "result.rds")
    code = """
        set.seed(1)
        f <- getExportedValue("TRexSelector", call)
        theirs <- do.call(f, c(list(X, y, K = 4, verbose = FALSE), options))
        ours <- readRDS(file)
        given <- Filter(function(name) !all(is.na(theirs[[name]])), names(theirs))
        plain <- function(field) unname(drop(field))
        differs <- function(name) !isTRUE(all.equal(plain(theirs[[name]]), plain(ours[[name]])))
        Filter(differs, setdiff(given, c("", "lars_state_list")))
    """
    assert r(code, X=X, y=y, call=call, options=options, file=str(file)) == []


def test_no_field_of_positions_is_overlooked(saved):
    wider = np.column_stack([np.random.default_rng(0).standard_normal((len(y), 30)), X[:, :3]])
    for result in (px.trex(wider, y, 0.05, seed=1), px.find_signals(wider, y, seed=1)):
        lists = {name: v for name, v in saved(result).items() if isinstance(v, np.ndarray)}
        assert lists["selected"].tolist() == [31, 32, 33]
        assert [name for name, v in lists.items() if v.tolist() == [30, 31, 32]] == []
