"""FDR and power with classes, survival times and missing values, and beside the row arguments.

    python -m benchmarks.responses [WORD ...] [--trials N] [--sweeps N] [--jobs N]

It runs each way of selecting whose scene or name holds one of the words, or else all, and puts the
rows into book/results/responses.csv. All ways of a scene see the same data, and variables are
counted as the user's own. signals_tables.py has more on several responses, classes and factors.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import r2_score
from sklearn.preprocessing import PolynomialFeatures

import pyctrex as px
from benchmarks import RESULTS
from pyctrex._utils.numerics import Array
from pyctrex.studies import monte_carlo, read_table, write_table

TARGET = 0.1
Rng = np.random.Generator


class Case(NamedTuple):
    """Data, the true variables, the arguments that go with them, and each column's variable."""

    X: Any
    y: Any
    true: Array
    options: dict[str, Any] = {}  # noqa: RUF012
    variables: Array | None = None


def columns(rng: Rng, n: int, p: int, rho: float = 0) -> Array:
    """Gaussian columns of variance 1, of which neighbours have the correlation ``rho``."""
    white = rng.normal(size=(n, p))
    white[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], white)


def spread_out(count: int, p: int) -> Array:
    return np.arange(count) * (p // count) + p // count // 2


def middle_class(rng: Rng) -> Case:
    X, y = columns(rng, 300, 100), rng.integers(3, size=300)
    X[:, :5] += 1.5 * (y == 1)[:, None]
    return Case(X, y, np.arange(5))


def classes(offsets: list[float], rho: float, rows: bool = False) -> Callable[[Rng], Case]:
    """A multinomial logit model, in which six columns take turns to favour the later classes."""

    def scene(rng: Rng) -> Case:
        X, true, options = columns(rng, 600, 100, rho), spread_out(6, 100), {}
        logits = offsets + rng.gumbel(size=(600, len(offsets)))
        for k, j in enumerate(true):
            logits[:, 1 + k % (len(offsets) - 1)] += X[:, j] * (-1) ** (k // 2)
        if rows:
            options = confound(rng, X)
            logits[:, 1] += options.pop("effect")
        return Case(X, logits.argmax(axis=1).astype(str), true, options)

    return scene


def confound(rng: Rng, X: Array) -> dict[str, Any]:
    """Add to X a covariate and groups of four rows. Return their effect on y, and some weights."""
    age, group = rng.normal(size=len(X)), np.arange(len(X)) // 4
    X += np.outer(age, rng.normal(size=X.shape[1])) + rng.normal(size=X.shape)[group]
    X /= np.sqrt(2)
    effect, weights = age + 0.7 * rng.normal(size=len(X))[group], rng.uniform(0.5, 1.5, len(X))
    return {"covariates": age, "row_groups": group, "sample_weight": weights, "effect": effect}


def survival(
    n: int = 400, rho: float = 0, dropping: float = 1, step: float = 0, rows: bool = False
) -> Callable[[Rng], Case]:
    """Five columns raise the log hazard by 0.5, and three beside them that of dropping out."""

    def scene(rng: Rng) -> Case:
        X, true = columns(rng, n, 200, rho), spread_out(5, 200)
        options = confound(rng, X) if rows else {}
        failure = rng.exponential(np.exp(-0.5 * X[:, true].sum(axis=1) - options.pop("effect", 0)))
        dropout = rng.exponential(np.exp(-0.5 * X[:, true[:3] + 2].sum(axis=1)) / dropping)
        if step:  # seen only at visits
            failure, dropout = np.ceil(failure / step), np.ceil(dropout / step)
        return Case(X, px.Surv(np.minimum(failure, dropout), failure <= dropout), true, options)

    return scene


def classes_in_time(rng: Rng) -> Case:
    """The columns and a hidden cause of the class are AR(1) 0.9 in time."""
    series = columns(rng, 101, 600, 0.9).T
    level = 0.7 * series[:, :5].sum(axis=1) + series[:, 100]
    return Case(series[:, :100], (level > 0).astype(str), np.arange(5), {"noise": "serial"})


def factors(rows: bool) -> Callable[[Rng], Case]:
    """100 numbers with three effects of 0.4, and factors of 30 levels, of which two are true."""

    def scene(rng: Rng) -> Case:
        X, codes = columns(rng, 600, 100), rng.choice(30, (5 if rows else 2, 600))
        options = confound(rng, X) if rows else {}
        y = 0.4 * X[:, :3].sum(axis=1) + rng.normal(size=600) + options.pop("effect", 0)
        y += sum(rng.normal(size=30)[own] for own in codes[:2])
        named = {f"f{k}": pd.Categorical(own) for k, own in enumerate(codes)}
        frame = pd.DataFrame(X).add_prefix("x").assign(**named)
        return Case(frame, y, np.array([0, 1, 2, 100, 101]), options)

    return scene


def responses(effect: float, rows: bool) -> Callable[[Rng], Case]:
    """Ten responses with random coefficients on eight columns, and noise that correlates at 0.3."""

    def scene(rng: Rng) -> Case:
        X, noise = columns(rng, 160, 200), rng.normal(size=(160, 11))
        options = confound(rng, X) if rows else {}
        Y = effect * X[:, :8] @ rng.normal(size=(8, 10))
        Y += np.sqrt(0.7) * noise[:, 1:] + np.sqrt(0.3) * noise[:, :1]
        return Case(X, Y + np.reshape(options.pop("effect", 0), (-1, 1)), np.arange(8), options)

    return scene


@cache
def _with_holes(number: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(number)
    X = columns(rng, 500, 100, 0.8)
    return X, np.where(rng.random(X.shape) < 0.2, np.nan, X)


@cache
def _imputed(number: int) -> Array:
    return IterativeImputer().fit_transform(_with_holes(number)[1])


def missing(fill: str) -> Callable[[Rng], Case]:
    """A fifth of X is missing. Imputing is slow and ignores y, so there are only ten such X."""

    def scene(rng: Rng) -> Case:
        (X, holes), true = _with_holes(number := int(rng.integers(10))), rng.choice(100, 5, False)
        y = X[:, true].sum(axis=1) + rng.normal(size=500)
        means = np.where(np.isnan(holes), np.nanmean(holes, axis=0), X)
        return Case(means if fill == "means" else _imputed(number), y, true)

    return scene


def lorenz(rng: Rng) -> Case:
    """dy/dt = 28 x − y − x z of Lorenz's system, by central differences, on a cubic library."""

    def slope(_: float, u: Array) -> list[float]:
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    times, start = 0.005 * np.arange(1002), rng.normal([-8, 7, 27])
    path = solve_ivp(slope, times[[0, -1]], start, t_eval=times, rtol=1e-8, atol=1e-8).y.T
    X = PolynomialFeatures(3, include_bias=False).fit_transform(path[1:-1])
    return Case(X, (path[2:, 1] - path[:-2, 1]) / 0.01, np.array([0, 1, 5]))


def scores(kind: str) -> Callable[[Rng], Case]:
    """Whole numbers that are magnitudes, and should draw no warning of classes."""

    def scene(rng: Rng) -> Case:
        X = columns(rng, 600, 100)
        level = 0.3 * X[:, :5].sum(axis=1)
        rating = np.digitize(level + 0.5 * rng.normal(size=600), [-1.5, -1.2, 0, 1.6])
        return Case(
            X, rating if kind == "ratings" else rng.poisson(np.exp(level - 0.5)), np.arange(5)
        )

    return scene


class Way(NamedTuple):
    """A selector, what a user might do to the case first, and further arguments."""

    selector: Callable[..., Any]
    change: Callable[[Case], Case] = Case._replace
    options: dict[str, Any] = {}  # noqa: RUF012


def _with_y(change: Callable[[Any], Any]) -> Callable[[Case], Case]:
    return lambda case: case._replace(y=change(case.y))


def _with_dummies(case: Case) -> Case:
    X = pd.get_dummies(case.X, drop_first=True, dtype=float)
    return case._replace(X=X, variables=case.X.columns.get_indexer(X.columns.str.split("_").str[0]))


TREX, SIGNALS = {"trex": Way(px.trex)}, {"find_signals": Way(px.find_signals)}
SCENES: dict[str, tuple[Callable[[Rng], Case], dict[str, Way]]] = {
    "three classes as 0, 1, 2": (middle_class, TREX),
    "ratings": (scores("ratings"), TREX),
    "counts": (scores("counts"), TREX),
    "two classes, 9:1": (classes([0, -4], 0), TREX | SIGNALS),
    "two classes, 9:1, AR(1) 0.8": (classes([0, -4], 0.8), SIGNALS),
    "two classes, row arguments": (classes([0, 0], 0, rows=True), TREX | SIGNALS),
    "two classes, serial noise": (classes_in_time, TREX | SIGNALS),
    "three classes, row arguments": (classes([0, 0, -1], 0, rows=True), SIGNALS),
    "survival": (
        survival(),
        {"trex on the time": Way(px.trex, _with_y(lambda y: y.time))} | TREX | SIGNALS,
    ),
    "survival, 90% censored, ties": (survival(800, dropping=20, step=0.02), TREX | SIGNALS),
    "survival, AR(1) 0.8": (survival(1500, rho=0.8), SIGNALS),
    "survival, row arguments": (survival(rows=True), TREX | SIGNALS),
    "factors": (factors(False), {"trex on get_dummies": Way(px.trex, _with_dummies)}),
    "factors, row arguments": (factors(True), SIGNALS),
    "ten responses": (responses(1, False), {"union of trex_many": Way(px.trex_many)}),
    "ten responses, row arguments": (responses(0.2, True), SIGNALS),
    "missing, filled with means": (missing("means"), SIGNALS),
    "missing, IterativeImputer": (missing("regression"), SIGNALS),
    "Lorenz": (
        lorenz,
        SIGNALS | {"with min_effect=0.1": Way(px.find_signals, options={"min_effect": 0.1})},
    ),
}


def trial(rng: Rng, scene: str, method: str, sweeps: int | None) -> dict[str, float]:
    """Select once, and score the union of the lists."""
    make, ways = SCENES[scene]
    selector, change, options = ways[method]
    options = options | ({"sweeps": sweeps} if selector is px.find_signals else {})
    with warnings.catch_warnings(action="ignore"):
        case = change(make(rng))
        found = selector(case.X, case.y, TARGET, seed=rng, verbose=False, **case.options, **options)
    results = found if isinstance(found, list) else [found]
    found = np.concatenate([result.selected for result in results])
    hits = np.isin(np.unique(found if case.variables is None else case.variables[found]), case.true)
    notes = [note for result in results for note in result.notes]
    return {
        "fdr": (~hits).sum() / max(len(hits), 1),
        "tpr": hits.sum() / len(case.true),
        "warned": bool(notes),
        "miscoded": any(note.startswith(("Classes", "Filled")) for note in notes),
    }


def pipeline(rng: Rng, scene: str, method: str, sweeps: int | None) -> dict[str, float]:
    """Select on 150 rows of 300 columns at AR(1) 0.95; regress on the selected, or on the leads."""
    X = columns(rng, 1150, 300, 0.95)
    y = X[:, spread_out(5, 300)].sum(axis=1) + 1.6 * rng.normal(size=1150)
    with warnings.catch_warnings(action="ignore"):
        result = px.find_signals(X[:150], y[:150], TARGET, seed=rng, sweeps=sweeps, verbose=False)
    named = X[150:, result.selected] @ result.coef + result.intercept
    return {
        "empty": not len(result.selected),
        "r2_selected": r2_score(y[150:], named),
        "r2_one_per_set": r2_score(y[150:], result.predict(X[150:])),
    }


def main() -> None:
    """Run what is asked for, and keep the other rows of the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--sweeps", type=int, help="by default until the findings are stable")
    parser.add_argument("--jobs", type=int, default=1)
    args, path = parser.parse_args(), RESULTS / "responses.csv"
    plan = {(scene, method): trial for scene, (_, ways) in SCENES.items() for method in ways}
    plan["prediction", "find_signals"] = pipeline
    table = (
        {(row["scene"], row["method"]): row for row in read_table(path)} if path.exists() else {}
    )
    for (scene, method), run in plan.items():
        if any(word in f"{scene}: {method}" for word in args.words or [""]):
            setting = {"scene": scene, "method": method, "sweeps": args.sweeps}
            study = monte_carlo(run, [setting], trials=args.trials, seed=2026, n_jobs=args.jobs)
            print(study, flush=True)
            table[scene, method] = study.rows()[0]
            write_table([table[key] for key in plan if key in table], path)


if __name__ == "__main__":
    main()
