"""FDR and power with classes, survival times, factors, several responses and missing values.

    python -m benchmarks.responses [WORD ...] [--trials N] [--jobs N]

It runs each way of selecting whose scene or name holds one of the words, or else all, and puts the
rows into book/results/responses.csv. All ways of a scene see the same data, and variables are
counted as the user's own. The word HIV, with PYCTREX_DATA or a connection, runs the five drugs.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

import pyctrex as px
from benchmarks import RESULTS
from pyctrex._utils.numerics import Array
from pyctrex.datasets.simulated import gaussian
from pyctrex.studies import monte_carlo, read_table, write_table
from pyctrex.studies.tables import format_table

TARGET = 0.1
Rng = np.random.Generator


class Case(NamedTuple):
    """Data, the true variables, the arguments that go with them, and each column's variable."""

    X: Any
    y: Any
    true: Array
    options: dict[str, Any] = {}  # noqa: RUF012
    variables: Array | None = None


def columns(rng: Rng, n: int, p: int, rho: float = 0, is_complex: bool = False) -> Array:
    """Gaussian columns of variance 1, of which neighbours have the correlation ``rho``."""
    white = gaussian(rng, (n, p), is_complex)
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
    """Add to X a covariate and an effect of groups of four rows, and return their effect on y."""
    age, group = rng.normal(size=len(X)), np.arange(len(X)) // 4
    X += np.outer(age, rng.normal(size=X.shape[1])) + rng.normal(size=X.shape)[group]
    X /= np.sqrt(2)
    effect = age + 0.7 * rng.normal(size=len(X))[group]
    return {"covariates": age, "row_groups": group, "effect": effect}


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


def factors(rare: bool) -> Callable[[Rng], Case]:
    """100 numbers with three effects of 0.4, and factors of 30 levels, of which two are true."""

    def scene(rng: Rng) -> Case:
        X, shares = columns(rng, 600, 100, 0.8 * rare), 1 / np.arange(1, 31) ** (1.5 * rare)
        codes = rng.choice(30, (10 if rare else 2, 600), p=shares / shares.sum())
        y = 0.4 * X[:, spread_out(3, 100)].sum(axis=1) + rng.normal(size=600)
        y += sum(rng.normal(size=30)[own] for own in codes[:2])
        named = {f"f{k}": pd.Categorical(own) for k, own in enumerate(codes)}
        frame = pd.DataFrame(X).add_prefix("x").assign(**named)
        return Case(frame, y, np.append(spread_out(3, 100), [100, 101]))

    return scene


def lags(rng: Rng) -> Case:
    """40 series at five lags each. Four series have an effect, which is spread over their lags."""
    series, groups = columns(rng, 40, 304, 0.6), np.arange(200) // 5
    X = np.lib.stride_tricks.sliding_window_view(series, 300, axis=1).reshape(200, 300).T
    y = 0.12 * X[:, :20].sum(axis=1) + rng.normal(size=300)
    return Case(X, y, np.arange(4), {"column_groups": groups}, groups)


def responses(rho: float, effect: float, is_complex: bool = False) -> Callable[[Rng], Case]:
    """Ten responses with random coefficients on eight columns, and noise that correlates at 0.3."""

    def scene(rng: Rng) -> Case:
        X, true = columns(rng, 150, 200, rho, is_complex), spread_out(8, 200)
        noise = gaussian(rng, (150, 11), is_complex)
        noise = np.sqrt(0.7) * noise[:, 1:] + np.sqrt(0.3) * noise[:, :1]
        return Case(X, effect * X[:, true] @ gaussian(rng, (8, 10), is_complex) + noise, true)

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


def way(selector: Callable[..., Any], change: Callable[[Case], Case] = Case._replace, **more: Any):
    """Select after changing the case, as a user might."""

    def run(case: Case, rng: Rng) -> tuple[Case, list[Any]]:
        case = change(case)
        options = {"tFDR": TARGET, "seed": rng, "verbose": False} | case.options | more
        results = selector(case.X, case.y, **options)
        return case, results if isinstance(results, list) else [results]

    return run


def _one_by_one(X: Array, Y: Array, tFDR: float, **options: Any) -> list[Any]:
    """Ten lists at a tenth of the target each, so that their union holds it."""
    return [px.find_signals(X, y, tFDR / Y.shape[1], **options) for y in Y.T]


def _with_y(change: Callable[[Any], Any]) -> Callable[[Case], Case]:
    return lambda case: case._replace(y=change(case.y))


def _with_dummies(case: Case) -> Case:
    X = pd.get_dummies(case.X, drop_first=True, dtype=float)
    return case._replace(X=X, variables=case.X.columns.get_indexer(X.columns.str.split("_").str[0]))


TREX, SIGNALS = {"trex": way(px.trex)}, {"find_signals": way(px.find_signals)}
SEVERAL = SIGNALS | {"find_signals for each, at 0.01": way(_one_by_one)}
SCENES: dict[str, tuple[Callable[[Rng], Case], dict[str, Any]]] = {
    "three classes, the middle one marked": (
        middle_class,
        {
            "trex on the codes": way(px.trex),
            "trex with that class last": way(px.trex, _with_y(np.array([0, 2, 1]).take)),
            "find_signals": way(px.find_signals, _with_y(lambda y: y.astype(str))),
        },
    ),
    "two classes, 90:10": (classes([0, -4], 0), TREX | SIGNALS),
    "two classes, covariate and groups": (classes([0, 0], 0, rows=True), TREX | SIGNALS),
    "four unequal classes, AR(1) 0.8": (classes([0, -0.7, -1.7, -3], 0.8), SIGNALS),
    "ratings": (scores("ratings"), TREX),
    "counts": (scores("counts"), TREX),
    "survival": (
        survival(),
        {"trex on the time": way(px.trex, _with_y(lambda y: y.time))} | TREX | SIGNALS,
    ),
    "survival, 85% censored, ties": (survival(800, dropping=20, step=0.02), TREX | SIGNALS),
    "survival, AR(1) 0.8": (survival(800, rho=0.8), SIGNALS),
    "survival, covariate and groups": (survival(800, rows=True), TREX | SIGNALS),
    "two factors": (factors(False), {"trex on get_dummies": way(px.trex, _with_dummies)} | SIGNALS),
    "ten factors with rare levels, AR(1) 0.8": (factors(True), SIGNALS),
    "groups of five lags": (lags, SIGNALS),
    "ten responses": (responses(0, 0.15), {"trex_many, union": way(px.trex_many)} | SEVERAL),
    "ten strong responses": (responses(0, 1), {"trex_many, union": way(px.trex_many)} | SIGNALS),
    "ten complex responses, AR(1) 0.8": (responses(0.8, 0.15, True), SIGNALS),
    "missing, filled with means": (missing("means"), SIGNALS),
    "missing, IterativeImputer": (missing("regression"), SIGNALS),
    "Lorenz": (lorenz, SIGNALS | {"min_effect=0.1": way(px.find_signals, min_effect=0.1)}),
}


def trial(rng: Rng, scene: str, method: str) -> dict[str, float]:
    """Select once, and score the union of the lists."""
    make, ways = SCENES[scene]
    with warnings.catch_warnings(action="ignore"):
        case, start = make(rng), time.process_time()
        case, results = ways[method](case, rng)
    seconds = time.process_time() - start
    found = np.concatenate([result.selected for result in results])
    hits = np.isin(np.unique(found if case.variables is None else case.variables[found]), case.true)
    notes = [note for result in results for note in result.notes]
    return {
        "fdr": (~hits).sum() / max(len(hits), 1),
        "tpr": hits.sum() / len(case.true),
        "warned": bool(notes),
        "miscoded": any(note.startswith(("Classes", "Filled")) for note in notes),
        "seconds": seconds,
    }


def pipeline(rng: Rng, one_per_set: bool) -> dict[str, float]:
    """Select on 150 rows of 300 columns at AR(1) 0.95, and regress on what is kept."""
    X = columns(rng, 1150, 300, 0.95)
    y = X[:, spread_out(5, 300)].sum(axis=1) + 1.6 * rng.normal(size=1150)
    selector = px.TRexSelector(TARGET, method="signals", one_per_set=one_per_set, seed=rng)
    with warnings.catch_warnings(action="ignore"):
        kept = np.c_[np.ones(1150), X[:, selector.fit(X[:150], y[:150]).support_]]
    fit = LinearRegression().fit(kept[:150], y[:150])
    return {"r2": fit.score(kept[150:], y[150:]), "empty": kept.shape[1] == 1}


def hiv() -> Iterator[dict[str, Any]]:
    """Count the mutations found for five drugs, and those at positions on Stanford's list."""
    data = px.datasets.fetch_hiv()
    X, Y = data.X, np.asarray(data.Y)
    for method, selector in {"jointly": px.find_signals, "for each, at 0.02": _one_by_one}.items():
        start = time.process_time()
        results = selector(X, Y, TARGET, seed=1, verbose=False)
        results = results if isinstance(results, list) else [results]
        found = np.unique(np.concatenate([result.selected for result in results]))
        counts = {"found": len(found), "listed": int(data.listed[found].sum())}
        yield {"scene": "HIV", "method": method, **counts, "seconds": time.process_time() - start}


def main() -> None:
    """Run what is asked for, and keep the other rows of the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    args, path = parser.parse_args(), RESULTS / "responses.csv"
    plan = [(scene, method) for scene, (_, ways) in SCENES.items() for method in ways]
    plan += [("pipeline", "selected"), ("pipeline", "one_per_set"), ("HIV", "")]
    table = read_table(path) if path.exists() else []
    for scene, method in plan:
        if not any(word in f"{scene}: {method}." for word in args.words or [""]):
            continue
        if scene == "HIV":
            rows = [*hiv()]
        else:
            setting = {"scene": scene, "method": method}
            run = (
                (pipeline, [{"one_per_set": method == "one_per_set"}])
                if scene == "pipeline"
                else (trial, [setting])
            )
            study = monte_carlo(*run, trials=args.trials, seed=2026, n_jobs=args.jobs)
            rows = [setting | study.rows()[0]]
        print(format_table(rows), flush=True)
        new = {(row["scene"], row["method"]) for row in rows}
        table = [row for row in table if (row["scene"], row["method"]) not in new] + rows
        write_table(sorted(table, key=lambda row: [*dict(plan)].index(row["scene"])), path)


if __name__ == "__main__":
    main()
