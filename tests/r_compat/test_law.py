"""The comparison of the default engine in law: it passes the port, and fails wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from pyctrex._engine.dummies.lazy import LazyDummies
from pyctrex.selector import selection
from r_compat import case_data, check_case, cross_check, law, load_cases
from r_compat.law import Sample, two_sample_test

IN_LAW = [case for case in load_cases() if "runs" in case]
REAL, COMPLEX = IN_LAW[:2]
QUICK = {"K": 4, "max_num_dummies": 1, "tFDR": 0.3, "runs": 10}


def small(**recipe):
    defaults = {"seed": 1, "n": 24, "p": 8, "s": 2, "sigma": 1, "rho": 0, "complex": False}
    return case_data({"data": defaults | recipe})


@pytest.fixture
def few_dummies(monkeypatch):
    honest = LazyDummies.__init__

    def cut(self, rng, lanes, count, *rest):
        honest(self, rng, lanes, max(count // 10, 1), *rest)

    monkeypatch.setattr(LazyDummies, "__init__", cut)


@pytest.mark.parametrize("case", IN_LAW, ids=lambda case: str(case["data"]["seed"]))
def test_the_default_engine_has_r_s_law(case):
    """``python -m r_compat check --recorded`` uses all the recorded runs."""
    report = check_case(case, runs=12)
    assert report.ok, report
    assert len(report.law.fields[0].python) == 12


def test_every_report_names_its_engine():
    assert "solver" in check_case(load_cases()[0]).engine
    assert "default engine was not checked" in str(check_case(REAL, runs=0)).replace("\n", " ")
    report = check_case(REAL, runs=10)
    assert "RRandom" in report.engine
    for text in (str(report), report._repr_html_()):
        assert "Engine: the default (lazy dummies)" in text


@pytest.mark.parametrize("case", [REAL, COMPLEX], ids=["real", "complex"])
def test_too_few_lazy_dummies_fail_although_the_replay_matches(case, few_dummies):
    report = check_case(case, runs=30)
    assert all(field.matches for field in report)
    assert not report
    assert {"num_dummies in law", "T_stop in law"} <= set(report.mismatches)


def test_a_target_that_is_a_little_high_outside_the_replay_breaks_a_rule(monkeypatch):
    honest = selection.calibrate

    def lax(experiments, rule, *rest):
        target = rule.target * (1 if rule.replay_r else 1.2)
        return honest(experiments, replace(rule, target=target), *rest)

    monkeypatch.setattr(selection, "calibrate", lax)
    assert "rule for T_stop in law" in check_case(REAL, runs=20).mismatches


def sample(values):
    return Sample(values.shape[1], {f"m[{j}]": row for j, row in enumerate(values)})


def test_false_alarms_come_at_the_stated_rate(monkeypatch):
    """At a rate of 1 in 10, with tied, dependent and nearly constant measures."""
    monkeypatch.setattr(law, "_SPLITS", 10 * law._RANK - 1)
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(400):
        normals = rng.standard_normal((4, 40)) + rng.standard_normal(40)
        values = np.vstack([normals, normals.round(), normals > 2, np.ones(40)])
        (field,) = two_sample_test(sample(values[:, :20]), sample(values[:, 20:]))
        alarms += not field.matches
    assert 15 < alarms < 65


@pytest.mark.parametrize(("shift", "spread"), [(1.5, 1), (0, 5)])
def test_another_level_or_spread_is_found_among_many_measures(shift, spread):
    theirs, ours = np.random.default_rng(0).standard_normal((2, 20, 80))
    ours[7] = shift + spread * ours[7]
    (field,) = two_sample_test(sample(theirs), sample(ours))
    assert (field.name, field.matches) == ("m[7]", False)


def test_rounding_is_no_difference_but_an_absent_measure_is():
    theirs = Sample(10, {"a": [0.1015625] * 10})
    ours = Sample(10, {"a": [0.1015626] * 10, "b": [1] * 10})
    assert [field.matches for field in two_sample_test(theirs, ours)] == [True, False]


def test_too_few_runs_are_refused():
    with pytest.raises(ValueError, match="runs must be at least 10"):
        check_case(REAL, runs=9)


@pytest.mark.parametrize(
    ("recipe", "options", "causes"),
    [
        ({}, {}, []),
        ({"complex": True, "sigma": 0.3}, {}, []),
        ({"design": "constant"}, {}, ["constant column"]),
        ({"rho": 0.6}, {"method": "trex+GVS", "lambda_2_lars": 1}, []),
    ],
    ids=["real", "complex", "constant", "GVS"],
)
def test_live_r_has_the_law_on_the_user_s_data(recipe, options, causes, r_with):
    r_with("TRexSelector", "CTrex")
    report = cross_check(*small(**recipe), **QUICK, **options)
    assert report.ok, report
    assert report.law.causes == causes


def test_live_r_finds_too_few_lazy_dummies(r_with, few_dummies):
    r_with("TRexSelector")
    report = cross_check(*small(p=30), call="random_experiments", K=10, T_stop=3, runs=20)
    assert report.law.mismatches
