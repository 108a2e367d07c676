"""The public face: signatures, references, seeds and names."""

import ast
import importlib
import inspect
from collections import defaultdict
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pytest

import pyctrex as px
from pyctrex._utils.moved import MOVED


@pytest.mark.parametrize("selector", [px.ctrex, px.trex_many])
def test_wrappers_show_and_take_every_argument(selector, make_data):
    shown = inspect.signature(selector).parameters
    for name, parameter in [*inspect.signature(px.trex).parameters.items()][3:]:
        assert shown[name].default == parameter.default
    X, y = make_data(30, 12)
    options = {"method": "ctrex+GVS", "gvs_type": "cEN", "hc_tree_cut_height": 0.4, "K": 2}
    result = selector(X, y, **options, seed=1)
    result = result[0] if selector is px.trex_many else result
    assert (result.method, result.GVS_type, result.corr_max) == ("trex+GVS", "EN", 0.4)
    with pytest.raises(
        TypeError, match=f"{selector.__name__}.. got an unexpected .* 'standardize'"
    ):
        selector(X, y, standardize=False)
    with pytest.raises(TypeError, match="gvs_type is another name"):
        selector(X, y, gvs_type="cEN", GVS_type="IEN")


def _is_untyped(annotation):
    return annotation in (Any, "Any", inspect.Parameter.empty) or Any in get_args(annotation)


def test_methods_cite_their_sources_and_name_their_types():
    methods = [getattr(px, name) for name in px.__all__ if name != "read_data"]
    for method in [*filter(inspect.isfunction, methods), px.tlars_model, px.doa.estimate]:
        assert "References" in method.__doc__, method
        for name, parameter in inspect.signature(method).parameters.items():
            assert name not in ("X", "y") or not _is_untyped(parameter.annotation), method


@pytest.mark.parametrize("seed", [1, np.int64(1), np.random.SeedSequence(1)])
def test_a_reused_seed_repeats_no_number(seed):
    own = np.random.default_rng(1).standard_normal(9000)
    data = px.datasets.sparse_regression(40, 80, complex_valued=False, seed=seed)
    dummies = px.add_dummies(data.X, 80, seed=seed)[:, 80:]
    model = px.lm_dummy(data.X, data.y, standardize=False, seed=seed)
    draws = [own, data.X, dummies, model.get_all()["X"][:, 80:]]
    numbers = np.concatenate([values.ravel() for values in draws]).astype(np.float32)
    assert len(np.unique(numbers)) > len(numbers) - 20  # single precision collides by chance


def test_screening_reports_its_options(make_data):
    result = px.screen_trex(*make_data(30, 12), center=False, dummy_type="permuted")
    assert (result.center, result.dummy_type) == (False, "permuted")


@pytest.mark.parametrize("name", ["TRexResult", "ScreenResult", "SignalsResult", "AuditResult"])
def test_an_empty_result_can_be_looked_at(name):
    kind = getattr(px, name)
    for result in kind(), kind.__new__(kind):
        assert name in repr(result)
        assert not hasattr(result, "selected")


def test_former_modules_still_import():
    for former, (_, names) in MOVED.items():
        module = importlib.import_module(f"pyctrex.{former}")
        assert all(getattr(module, name) for name in names)
    assert px.metrics.FDP is px.FDP


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in Path(px.__file__).parent.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.name)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
