"""pyctrex gives the answers recorded from the R packages. No R is needed."""

import numpy as np
import pytest

import pyctrex as px
from r_compat.cases import case_data, case_label, load_cases

CASES = load_cases()
OTHERS = ("screen_trex", "random_experiments")
EXACT = ("actions", "df", "entry", "T_stop", "num_dummies", "R_mat")

pytestmark = pytest.mark.filterwarnings("ignore:R's tie-break", "ignore:RRandom does not replay")


def cases_of(*calls):
    return [
        pytest.param(case, id=f"{number}-{case_label(case)}")
        for number, case in enumerate(CASES)
        if case["call"] in calls
    ]


def assert_as_recorded(name, ours, recorded, tolerance=1e-8):
    ours, recorded = np.array(ours, dtype=float), np.array(recorded, dtype=float)
    assert ours.shape == recorded.shape, name
    tolerance = 0 if name in EXACT else tolerance
    np.testing.assert_allclose(ours, recorded, rtol=0, atol=tolerance, err_msg=name)


def test_every_recorded_case_is_checked_below():
    assert len(cases_of("tlars", "ctlars", "trex", "ctrex", *OTHERS)) == len(CASES) >= 55


@pytest.mark.parametrize("case", cases_of("tlars", "ctlars"))
def test_path(case):
    options = dict(case["options"])
    T_stop, early_stop = options.pop("T_stop"), options.pop("early_stop", True)
    options.setdefault("intercept", case["call"] == "ctlars")
    model = px.tlars_model(*case_data(case), info=False, **options)
    px.tlars(model, T_stop=T_stop, early_stop=early_stop, info=False)

    for name, recorded in case["answer"].items():
        ours = getattr(model, f"get_{name}")()
        if name == "lambda":
            assert not np.any(ours[len(recorded) :])
            ours = ours[: len(recorded)]
        assert_as_recorded(name, ours, recorded)


@pytest.mark.parametrize("case", cases_of("trex", "ctrex", *OTHERS))
def test_selection(case, request):
    data_dir = request.getfixturevalue("data_dir") if "file" in case["data"] else None
    selector = getattr(px, case["call"])
    result = selector(*case_data(case, data_dir), seed=px.RRandom(case["seed"]), **case["options"])

    answer = dict(case["answer"])
    if "selected_1based" in answer:
        assert (result.selected + 1).tolist() == answer.pop("selected_1based")
    if "r_cell_meets_target" in answer:
        level = list(result.V).index(result.v_thresh)
        meets = result.FDP_hat_mat[result.T_chosen - 1, level] <= result.tFDR
        assert meets == answer.pop("r_cell_meets_target")
    for name, recorded in answer.items():
        # R estimates cor_coef with an optimiser that stops early.
        estimated = name == "cor_coef" and name not in case["options"]
        assert_as_recorded(name, result[name], recorded, 1e-3 if estimated else 1e-8)
