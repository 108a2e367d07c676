"""Small random configurations that cover every method and option that R can replay."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from r_compat.cases import DESIGNS, Case

Options = dict[str, Any]
_LINKAGES = ("single", "complete", "average", "mcquitty", "ward.D", "ward.D2")
_TURNS = ("Gaussian", *DESIGNS)


def random_cases(count: int, seed: int) -> list[Case]:
    """Draw cases that take the kinds of call in turn. Case i depends on ``seed`` and i alone.

    Successive turns take the designs in turn. A quarter of the cases have no noise.

    Examples
    --------
    >>> [case["call"] for case in random_cases(3, seed=1)]
    ['tlars', 'ctlars', 'trex']
    """
    return [_draw_case(index, np.random.default_rng([seed, index])) for index in range(count)]


def _draw_case(index: int, rng: np.random.Generator) -> Case:
    call, method, draw_options = _KINDS[index % len(_KINDS)]
    data: dict[str, Any] = {
        "seed": int(rng.integers(2**31 - 1)),
        "n": int(rng.integers(20, 61)),
        "p": int(rng.integers(8, 41)),
        "s": int(rng.integers(0, 5)),
        "sigma": _pick(rng, (0, 0.3, 1, 2)),
        "rho": _pick(rng, (0, 0.3, 0.6, 0.85)),
        "complex": call.startswith("c"),
        "design": _TURNS[index // len(_KINDS) % len(_TURNS)],
    }
    data["s"] = data["s"] or int(not data["sigma"])  # keeps y from being zero
    options = ({"method": method} if method else {}) | draw_options(rng, data["p"])
    if method and not data["complex"]:
        options |= _method_options(rng, call, method, data["p"])
    return {"call": call, "data": data, "options": options, "seed": int(rng.integers(2**31 - 1))}


def _pick(rng: np.random.Generator, values: Sequence[Any]) -> Any:
    return values[int(rng.integers(len(values)))]


def _complex_path(rng: np.random.Generator, p: int) -> Options:
    L = int(rng.integers(2, p // 2 + 1))
    stops = rng.choice(min(L, 6), _pick(rng, (1, 1, 2)), replace=False) + 1
    standardize = _pick(rng, (True, True, True, False))
    return {"num_dummies": L, "T_stop": sorted(stops.tolist()), "standardize": standardize}


def _path(rng: np.random.Generator, p: int) -> Options:
    return _complex_path(rng, p) | {
        "early_stop": _pick(rng, (True, True, False)),
        "intercept": _pick(rng, (True, False)),
        "type": _pick(rng, ("lar", "lasso")),
    }


def _calibration(rng: np.random.Generator, p: int) -> Options:
    return {
        "tFDR": _pick(rng, (0.05, 0.1, 0.2, 0.25, round(rng.uniform(0.03, 0.4), 4))),
        "K": _pick(rng, (2, 3, 5, 6, 7, 10, 20)),
        "max_num_dummies": int(rng.integers(1, 5)),
    }


def _real_calibration(rng: np.random.Generator, p: int) -> Options:
    return _calibration(rng, p) | {"max_T_stop": _pick(rng, (True, True, True, False))}


def _complex_calibration(rng: np.random.Generator, p: int) -> Options:
    kind = _pick(rng, ("Complex Gaussian", "Complex Circular Uniform"))
    return _calibration(rng, p) | {"dummy_type": kind}


def _complex_groups(rng: np.random.Generator, p: int) -> Options:
    options = {
        "K": int(rng.integers(2, 6)),
        "gvs_type": _pick(rng, ("cEN", "cIEN")),
        "hc_method": _pick(rng, ("single", "complete", "ward.D2")),
    }
    if rng.random() < 0.3:
        return options | {"hc_tree_cut_type": "dynamic", "hc_dyn_tree_minModuleSize": 3}
    return options | {"hc_tree_cut_height": _pick(rng, (0.3, 0.5, 0.8))}


def _complex_grouped_calibration(rng: np.random.Generator, p: int) -> Options:
    return _calibration(rng, p) | _complex_groups(rng, p) | {"max_num_dummies": 2}


def _complex_experiments(rng: np.random.Generator, p: int) -> Options:
    return {"K": int(rng.integers(2, 8)), "num_dummies": p * int(rng.integers(1, 3))}


def _screening(rng: np.random.Generator, p: int) -> Options:
    options: Options = {"K": _pick(rng, (5, 10, 20))}
    if rng.random() < 0.25:
        options |= {"bootstrap": True, "R": 200, "conf_level_grid": [i / 50 for i in range(51)]}
    return options


def _experiments(rng: np.random.Generator, p: int) -> Options:
    return {
        "K": int(rng.integers(2, 8)),
        "T_stop": int(rng.integers(1, 6)),
        "num_dummies": p * int(rng.integers(1, 3)),
        "intercept": _pick(rng, (True, False)),
        "dummy_coef": _pick(rng, (True, False)),
    }


def _method_options(rng: np.random.Generator, call: str, method: str, p: int) -> Options:
    options: Options = {"type": _pick(rng, ("lar", "lar", "lar", "lasso"))}
    if method.endswith("GVS"):
        options["corr_max"] = _pick(rng, (0.97, 0.6))
        options["lambda_2_lars"] = _pick(rng, (0.1, 1, 2, 30, None, None))
        if call != "screen_trex":
            options["GVS_type"] = _pick(rng, ("EN", "IEN"))
    if method.endswith(("AR1", "equi")):
        options["cor_coef"] = _pick(rng, (None, round(rng.uniform(0.01, 0.8), 3)))
        options["rho_thr_DA"] = _pick(rng, (0.02, 0.1, 0.3))
    if method.endswith(("BT", "NN")):
        options["hc_grid_length"] = int(rng.integers(2, min(p, 10) + 1))
    if method.endswith("BT"):
        options["hc_dist"] = _pick(rng, (*_LINKAGES, "centroid"))
    return options


_VARIANTS = ("trex", "trex+GVS", "trex+DA+AR1", "trex+DA+equi")
_KINDS: list[tuple[str, str | None, Callable[[np.random.Generator, int], Options]]] = [
    ("tlars", None, _path),
    ("ctlars", None, _complex_path),
    *(("trex", method, _real_calibration) for method in (*_VARIANTS, "trex+DA+BT", "trex+DA+NN")),
    ("ctrex", None, _complex_calibration),
    *(("screen_trex", method, _screening) for method in _VARIANTS),
    *(("random_experiments", method, _experiments) for method in _VARIANTS[:2]),
    ("ctrex", "ctrex+GVS", _complex_grouped_calibration),
    ("complex_random_experiments", None, _complex_experiments),
    ("complex_random_experiments", "ctrex+GVS", _complex_groups),
]
