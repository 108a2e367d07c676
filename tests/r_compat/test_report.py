from dataclasses import replace

import numpy as np
import pytest

from r_compat.report import Report, compare


@pytest.mark.parametrize(
    ("name", "r", "python", "matches"),
    [
        ("Phi", [0.5, 1], [0.5 + 1e-9, 1], True),
        ("Phi", [0.5, 1], [0.5 + 1e-7, 1], False),
        ("Phi_prime", [[0.0], [0.0]], [1e-17, 0], True),
        ("beta", [1e-100, 0], [2e-100, 0], False),
        ("beta", [1e100, 0], [1e100, 1e85], True),
        ("beta", [0, 0], [0, 1e-20], False),
        ("beta", [1 + 1j], [1 - 1j], False),
        ("v_thresh", np.nan, np.nan, True),
        ("v_thresh", np.nan, 1, False),
        ("v_thresh", 1, np.nan, False),
        ("selected_1based", [], [], True),
        ("selected_1based", [], [3], False),
        ("selected_1based", [3, 3], [3], False),
        ("selected_1based", [10**9], [10**9 + 1], False),
        ("R_mat", np.ones((2, 3)), np.ones((3, 2)), False),
        ("cor_coef", 0.4587, 0.4588, True),
        ("cor_coef", 0.45, 0.46, False),
    ],
)
def test_compare(name, r, python, matches):
    assert compare(name, r, python).matches is matches


def test_only_an_unexplained_field_fails_a_report():
    same, other = compare("T_stop", 3, 3), compare("selected_1based", [1, 2], [1])
    failed = Report("trex", (same, other), {})
    assert not failed
    assert failed.mismatches == ["selected_1based"]
    assert failed["selected_1based"].r.tolist() == [1, 2]
    assert str(failed).splitlines()[-1].split() == [
        "selected_1based",
        "1",
        "2",
        "1",
        "inf",
        "MISMATCH",
    ]

    explained = Report("trex", (same, replace(other, difference="a<b")), {"a<b": "Why."})
    assert explained.ok
    assert not explained.identical
    assert "Known difference (a<b): Why." in str(explained)
    assert "a&lt;b" in explained._repr_html_()
    with pytest.raises(KeyError, match="T_stop, selected_1based"):
        explained["T"]


def test_what_was_not_compared_is_not_ok():
    report = Report("trex", (replace(compare("finished", False, True), compared=False),), {})
    assert (report.ok, report.verdict, report.mismatches) == (False, "not compared", [])
