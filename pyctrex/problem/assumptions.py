"""Check whether the dummies resemble the null columns, and say what to do if they do not.

The checks read a few hundred columns, draw no random number and change no selection. Each one
compares a statistic with what independent rows and columns would give by chance.
"""

from collections.abc import Collection, Iterator

import numpy as np

from pyctrex._engine.predictors.columns import Query
from pyctrex._engine.predictors.row_map import group_matrix
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spaced, spans, squared_norms
from pyctrex.problem.regression import Problem
from pyctrex.problem.row_structure import (
    PASS_GROUPS,
    RowStructure,
    chance_correlation,
    unit_length,
)

CAUSES = ("correlation", "scale", "dependence", "rare")

_SAMPLE, _MIN_SAMPLE, _SAMPLE_NUMBERS = 256, 12, 2**19  # columns, and their numbers in all
_SUSPECTS, _CANDIDATES = 16, 96  # columns whose rivals are sought, and among how many
_CLOSE = 0.3  # a smaller correlation makes no rival, however many rows confirm it
_PASS_PERMUTED = "Gaussian dummies ignore the order within a group. Pass dummy_type='permuted'."


class AssumptionWarning(UserWarning):
    """The data break an assumption of the selector, so the FDR may exceed its target.

    The message gives what was seen and the remedy. The result keeps it in ``notes``.
    """


def check_assumptions(
    problem: Problem, selected: IntArray, residual: Array, withstands: Collection[str] = ()
) -> list[str]:
    """Warn of each of `CAUSES` that the data show and the method does not withstand."""
    notes = [*diagnose(problem, selected, residual, withstands).values()]
    for note in notes:
        warn(note, AssumptionWarning)
    return notes


def diagnose(
    problem: Problem, selected: IntArray, residual: Array, withstands: Collection[str] = ()
) -> dict[str, str]:
    """Return the notes of `check_assumptions` by their causes, without a warning."""
    causes = [cause for cause in CAUSES if cause not in withstands]
    if not (causes and problem.y_scale) or problem.num_variables < 2 or len(problem.y) < 8:
        return {}
    found = dict(_Evidence(problem, selected, residual).findings(withstands))
    return {cause: note for cause in causes if (note := found.get(cause))}


def _excess_kurtosis(units: Array) -> FloatArray:
    squares = (units * units.conj()).real
    gaussian = 2 if units.dtype.kind == "c" else 3
    return np.asarray(units.shape[-1] * squared_norms(squares) - gaussian)


def _between(vectors: Array, groups: IntArray) -> FloatArray:
    """Return the part of each vector's squared length that lies in the means of the groups."""
    return squared_norms(vectors @ group_matrix(groups, np.bincount(groups) ** -0.5))


def _serial_correlation(vectors: Array, groups: IntArray) -> float:
    """Return how much more alike neighbours are than any two rows of a group, over all vectors."""
    total = squared_norms(vectors).sum()
    within = total - _between(vectors, groups).sum()
    if total < 1e-20 or within < 0.05 * total:
        return 0.0
    order = np.argsort(groups, kind="stable")
    steps = np.diff(vectors[:, order]) * (np.diff(groups[order]) == 0)
    return float(1 - squared_norms(steps).sum() / (2 * within))


class _Evidence:
    """An even sample of the columns, in the user's own rows, and what it shows."""

    def __init__(self, problem: Problem, selected: IntArray, residual: Array) -> None:
        self._problem, columns = problem, problem.columns
        self._n, self._dimension = len(problem.rows.kept), columns.num_rows - columns.center
        self._complex = problem.complex_columns
        size = min(max(_SAMPLE_NUMBERS // self._n, _MIN_SAMPLE), _SAMPLE)
        self._ids = problem.sample(size)
        self._width = max(_SAMPLE_NUMBERS // self._n, 3)  # columns to gather at a time
        self._suspects = selected[spaced(len(selected), min(_SUSPECTS, self._width))]
        self._sample = self._lift(columns.gather(self._ids))
        self._y, self._residual = self._lift(np.array([problem.y, residual]))
        variances = problem.rows.variances
        self._scales = np.ones(self._n) if variances is None else np.maximum(variances**0.5, 1e-3)
        self._shift = np.empty((0, self._n))  # what the long rows add to all others by centring

    def _lift(self, mapped: Array) -> Array:
        row_map = self._problem.row_map
        return mapped if row_map is None or not len(row_map.basis) else row_map.lift(mapped)

    def _even(self, ids: IntArray) -> Array:
        """Return unit columns whose rows are evened out."""
        even = self._lift(self._problem.columns.gather(ids)) / self._scales
        return unit_length(even - even @ self._shift.T @ self._shift)

    def findings(self, withstands: Collection[str]) -> Iterator[tuple[str, str | None]]:
        """Yield each cause with its note, or None if the data do not show it."""
        rows, groups, dimension = self._problem.rows, self._problem.rows.groups, self._dimension
        unequal = dependent = shared = ordered = None
        redundancy = 1.0
        if len(self._ids) >= _MIN_SAMPLE and self._inflated():
            structure = RowStructure(self._sample, dimension, self._complex)
            if unequal := structure.unequal_scale():
                self._scales, self._shift = (
                    structure.scales,
                    unit_length(1 / structure.scales[None]),
                )
            if groups is None and (dependent := structure.dependent_rows()):
                redundancy = structure.redundancy
            elif groups is None:
                shared = structure.shared_factors()
        if repeats := self._repeats():
            groups, dependent = repeats[0], dependent or repeats[1]
        elif not dependent and (serial := self._serial()):
            redundancy = (1 + serial**2) / max(1 - serial**2, 1e-9)
            seen = (
                f"Repeated or dependent rows: neighbouring rows have a correlation of {serial:.2f} "
                "in the selected columns, and their residuals are alike too."
            )
            if groups is None:
                dependent = f"{seen} {PASS_GROUPS}"
            else:
                ordered = f"{seen} {_PASS_PERMUTED}"
        yield "scale", unequal if rows.weights is None else None
        yield "dependence", dependent
        if "correlation" not in withstands:
            rivals = self._rivals(dimension / redundancy, groups)
            yield "correlation", " ".join(filter(None, [rivals, shared]))
        if "rare" not in withstands and not self._problem.permuted:
            yield "rare", ordered or self._rare(bool(unequal))  # one remedy serves both

    def _repeats(self) -> tuple[IntArray, str] | None:
        """Find groups of rows, other than the given, in which three selected columns are fixed."""
        problem, n, given = self._problem, self._n, self._problem.rows.groups
        patterns: dict[bytes, list[int]] = {}
        values = problem.storage.gather(self._suspects)[:, problem.rows.kept]
        for j, column in zip(self._suspects, values, strict=True):
            if not 8 <= len(np.unique(column)) <= n / 1.3:
                continue
            _, first, groups = np.unique(column, return_index=True, return_inverse=True)
            if given is not None and np.array_equal(np.argsort(np.argsort(first))[groups], given):
                continue  # the given groups are numbered by their first rows
            alike = patterns.setdefault(first[groups].tobytes(), [])
            alike.append(j)
            if len(alike) == 3 and np.bincount(groups).max() <= n / 4:
                return groups, (
                    "Repeated or dependent rows: the selected columns "
                    f"{', '.join(map(self._name, alike))} are constant within the same "
                    f"{len(first)} groups of rows. {PASS_GROUPS}"
                )
        return None

    def _serial(self) -> float:
        """The correlation of neighbouring rows in the selected columns, if residuals share it."""
        groups, n = self._problem.rows.groups, self._n
        groups = np.zeros(n, np.intp) if groups is None else groups
        least = max(0.25, 4 / np.sqrt(n - groups.max()))
        if not len(self._suspects) or _serial_correlation(self._residual[None], groups) < least:
            return 0.0
        own = self._lift(self._problem.columns.gather(self._suspects))
        own = own - np.outer(own @ self._y.conj(), self._y)  # the rows may be sorted by y
        serial = _serial_correlation(own, groups)
        return serial if serial > least else 0.0

    def _name(self, column: int) -> str:
        return self._problem.names[column] if self._problem.names else f"x{column}"

    def _inflated(self) -> bool:
        """Tell whether columns correlate more than dummies do: with y, or far more with each other.

        If not, no structure of the rows can do harm, and the search for one is spared.
        """
        sample, half = self._sample, len(self._sample) // 2

        def inflation(products: Array) -> float:  # capped, so that a few do not count for much
            return float(np.minimum(np.abs(products) ** 2 * self._dimension, 6).mean())

        if inflation(np.vecdot(sample[:half], sample[-half:])) > 3:
            return True
        if inflation(sample @ self._y.conj()) < 1.15:
            return False
        # True columns correlate with y too, but only the rows make all columns correlate.
        pairs = (sample @ sample.conj().T)[np.triu_indices(len(sample), 1)]
        return bool(inflation(pairs) > 1 + 3 / np.sqrt(len(pairs)))

    def _rivals(self, dimension: float, groups: IntArray | None) -> str | None:
        problem, columns = self._problem, self._problem.columns
        # A rival of a column that predicts y predicts y too, so it is among the leading ones.
        query = Query(np.ones((1, 1)), np.zeros(1), columns.statistics.blank, _CANDIDATES, 0.0)
        leading, sizes = problem.y_sketch.rank(query)
        suspects, width, dimension = self._suspects, self._width, min(dimension, self._dimension)
        if not len(suspects):
            stand_out = sizes > chance_correlation(dimension, columns.count / 100, self._complex)
            suspects = leading[stand_out][:3]
        if not len(suspects):
            return None
        own = self._even(suspects)
        trials = len(own) * columns.count
        chance = chance_correlation(dimension, trials, self._complex)
        if len(leading) > width:  # with very many rows, one pass is cheaper than gathering them
            products = np.abs(columns.products(columns.gather(suspects))[:, leading])
            products[suspects[:, None] == leading] = 0
            leading = leading[products.max(axis=0) > max(chance, _CLOSE) / 2]
        best = (0.0, 0, 0)
        for span in spans(len(leading), width):
            ids = leading[span]
            others = self._even(ids)
            products = np.abs(own.conj() @ others.T) * (suspects[:, None] != ids)
            for i, j in enumerate(products.argmax(axis=1)):
                if products[i, j] <= max(chance, _CLOSE, best[0]):
                    continue
                pair = np.array([own[i], others[j]])
                left = min(dimension, _independent_rows(pair, groups))
                bar = chance_correlation(left, trials, self._complex)
                if products[i, j] > bar and _holds_up(pair, bar):
                    best = (products[i, j], suspects[i], ids[j])
        if not best[0]:
            return None
        one, other = map(self._name, best[1:])
        return (
            f"Correlated columns: the {'selected' if len(self._suspects) else 'leading'} column "
            f"{one} has a close rival, {other}, with a correlation of {best[0]:.2f}. Dummies do "
            "not stand for the neighbours of true columns, so the FDR may be far above its target. "
            "Use pyctrex.find_signals(X, y)."
        )

    def _rare(self, unequal_rows: bool) -> str | None:
        """A null correlation's excess kurtosis is the column's times the residual's, over n."""
        n, residual = self._n, self._residual
        if squared_norms(residual) < 1e-20:  # an exact fit leaves only rounding
            return None
        outlying = float(_excess_kurtosis(unit_length(residual[None]))[0])
        if outlying < max(1.0, 5 * np.sqrt(24 / n)):
            return None
        tails = _excess_kurtosis(self._sample)
        values = self._problem.storage.gather(self._ids)[:, self._problem.rows.kept]
        rare = (values == np.median(values, axis=1, keepdims=True)).mean(axis=1) > 0.9
        if max(np.mean(tails * rare), np.median(tails) / 8) * outlying / n < 0.3:
            return None
        kind = f"{rare.mean():.0%} of the columns are constant in nine rows of ten"
        if not rare.any():
            if unequal_rows:  # they account for the tails, and shuffling them mends nothing
                return None
            kind = f"the columns have an excess kurtosis of {np.median(tails):.0f}"
        return (
            f"Rare columns meet outlying residuals: {kind}, and the residuals have an excess "
            f"kurtosis of {outlying:.0f}. Such columns fit outliers by chance more often than "
            "Gaussian dummies do. Pass dummy_type='permuted'."
        )


def _independent_rows(pair: Array, groups: IntArray | None) -> float:
    """Return how many rows two unit columns are worth, if they vary mostly between groups."""
    if groups is None:
        return np.inf
    n, sizes = len(groups), np.bincount(groups)
    shared = np.maximum(_between(pair, groups) * n - len(sizes), 0) / (n - len(sizes))
    return float(n / (1 + shared.prod() * (sizes @ sizes / n - 1)) - 1)


def _holds_up(pair: Array, chance: float) -> bool:
    """Tell whether two columns still correlate without the rows where both are outlying."""
    products = np.abs(pair.prod(axis=0))
    ordinary = products < max(np.partition(products, -2)[-2], 0.15 * products.sum())
    return bool(abs(np.vdot(*unit_length(pair * ordinary))) > chance)
