"""Check whether the dummies resemble the null columns, and say what to do if they do not.

The checks read a few hundred columns, draw no random number and change no selection. Each one
compares a statistic with what independent rows and columns would give by chance.
"""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from pyctrex._engine.predictors.columns import Query, Ranking
from pyctrex._engine.predictors.whitener import group_matrix
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import (
    Array,
    FloatArray,
    IntArray,
    spaced,
    spans,
    squared,
    squared_norms,
)
from pyctrex.problem.regression import Problem
from pyctrex.problem.row_scales import row_variances, unusual
from pyctrex.problem.row_structure import PASS_GROUPS, RowStructure, chance_correlation, unit_length
from pyctrex.problem.serial_checks import (
    is_serial,
    remaining_inflation,
    serial_inflation,
)

# What a selector may withstand. None withstands the further cause "serial".
CAUSES = ("correlation", "scale", "dependence", "rare")

# These keep the checks to a few per cent of a selection's time.
_SAMPLE, _SAMPLE_NUMBERS = 256, 2**19  # columns, and their numbers in all
_SUSPECTS, _CANDIDATES = 16, 96  # columns whose rivals are sought, and among how many
# These were chosen on the scenes of benchmarks/rows.py.
_MIN_SAMPLE = 12  # fewer columns say too little about the rows, but for their scales
_EXCESS = 0.15  # the least relative excess of a variance that is worth looking into
_CLOSE = 0.3  # a smaller correlation makes no rival, however many rows confirm it
_RARE = 0.1  # the most entries of a rare column that differ from its usual value, as a share
_HEAVY = 0.3  # the excess kurtosis of null columns' products with the residual that does harm
_REPEATING = 3  # selected columns that must repeat their values in the same rows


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
    if not problem.y_scale or len(problem.y) < 8:
        return {}
    found = dict(_Evidence(problem, selected, residual).findings(withstands))
    causes = [cause for cause in ("serial", *CAUSES) if cause not in withstands]
    return {cause: note for cause in causes if (note := found.get(cause))}


def _excess_kurtosis(units: Array) -> FloatArray:
    squares = squared(units)
    gaussian = 2 if units.dtype.kind == "c" else 3
    return np.asarray(units.shape[-1] * squared_norms(squares) - gaussian)


class _Evidence:
    """An even sample of the columns, in the user's own rows, and what it shows."""

    def __init__(self, problem: Problem, selected: IntArray, residual: Array) -> None:
        self._problem, columns = problem, problem.columns
        self._n, self._dimension = len(problem.rows.kept), columns.num_rows - columns.center
        self._complex = problem.complex_columns
        self._width = max(_SAMPLE_NUMBERS // self._n, _MIN_SAMPLE)  # columns to gather at a time
        self._ids = problem.sample(min(self._width, _SAMPLE))
        self._selected = selected[spaced(len(selected), min(_SUSPECTS, self._width))]
        self._y, self._residual = self._lift(np.array([problem.y, residual]))
        self._exact = squared_norms(residual) < 1e-20  # the residual is only rounding
        variances = problem.rows.variances
        self._scales = np.ones(self._n) if variances is None else np.maximum(variances**0.5, 1e-3)
        self._shift = np.empty((0, self._n))  # what the long rows add to all others by centring

    def _lift(self, mapped: Array) -> Array:
        row_map = self._problem.row_map
        return mapped if row_map is None or not len(row_map.basis) else row_map.lift(mapped)

    @cached_property
    def _sample(self) -> Array:
        return self._lift(self._problem.columns.gather(self._ids))

    @cached_property
    def _unusual(self) -> Array:
        return unusual(self._problem.storage.gather(self._ids)[:, self._problem.rows.kept])

    @cached_property
    def _leading(self) -> Ranking:
        """The columns that predict y best, and their correlations with it."""
        blank = self._problem.columns.statistics.blank
        query = Query(np.ones((1, 1)), np.zeros(1), blank, _CANDIDATES, 0.0)
        return self._problem.y_sketch.rank(query)

    def _suspects(self, dimension: float) -> IntArray:
        """Some selected columns; or else the leading ones, if they stand out."""
        if len(self._selected):
            return self._selected
        leading, sizes = self._leading
        trials = self._problem.columns.count / 100  # chance then passes one time in five
        return leading[sizes > chance_correlation(dimension, trials, self._complex)][:3]

    def _even(self, ids: IntArray) -> Array:
        """Return unit columns whose rows are evened out."""
        even = self._lift(self._problem.columns.gather(ids)) / self._scales
        return unit_length(even - even @ self._shift.T @ self._shift)

    def findings(self, withstands: Collection[str]) -> Iterator[tuple[str, str | None]]:
        """Yield each cause with its note, or None if the data do not show it."""
        rows, groups = self._problem.rows, self._problem.rows.groups
        redundancy, serial = 1.0, self._serial()
        yield "serial", serial
        if set(CAUSES) <= set(withstands) or self._problem.num_variables < 2:
            return
        unequal = dependent = shared = None
        if len(self._ids) < _MIN_SAMPLE:
            unequal = self._unequal_scale()
        elif self._inflated():
            unequal = self._unequal_scale()
            if groups is None and not serial:
                structure = RowStructure(self._sample, self._dimension, self._complex)
                # Rows in time order resemble their neighbours, which is no repetition.
                if not is_serial(self._sample[len(self._ids) // 2], rows.labels):
                    dependent = structure.dependent_rows()
                if dependent or rows.series is not None:
                    redundancy = structure.redundancy
                shared = None if dependent else structure.shared_factors(rows.series is not None)
        if repeats := self._repeats():
            groups, dependent = repeats[0], dependent or repeats[1]
        yield "scale", unequal if rows.weights is None and not rows.automatic else None
        yield "dependence", dependent
        if "correlation" not in withstands and not serial:  # series correlate by chance
            rivals = self._rivals(self._dimension / redundancy, groups)
            yield "correlation", " ".join(filter(None, [rivals, shared]))
        if "rare" not in withstands and not self._problem.permuted:
            yield "rare", self._rare(bool(unequal))

    def _serial(self) -> str | None:
        """Noise that is correlated in time does harm if the columns share its spectrum."""
        rows, inflation = self._problem.rows, 1.0
        if self._exact or not len(suspects := self._suspects(self._dimension)):
            return None
        if rows.series is None or rows.recording is not None:
            inflation = serial_inflation(self._problem, self._residual, suspects)
        if rows.series is None:
            remedy = "If the rows are in time order, pass noise='serial'" + (
                "; if they are sorted by subject or batch, pass that as row_groups."
                if rows.groups is None
                else ": row_groups alone does not allow for an order within the groups."
            )
        elif inflation > 1:
            remedy = "The recording of the noise does not match it; pass noise='serial' instead."
        else:
            inflation = remaining_inflation(  # the dummies have the rows' scales
                self._residual, unit_length(self._sample / self._scales), rows.series
            )
            remedy = (
                "noise='serial' has not removed this, as the noise seems to change with time. "
                "Analyse stretches separately in which it does not."
            )
        if inflation == 1:
            return None
        return (
            "Repeated or dependent rows: the noise is serially correlated, as the columns are. A "
            f"null column meets it {inflation:.1f} times as much as independent rows would let "
            f"it, so the FDR may be far above its target. {remedy}"
        )

    def _unequal_scale(self) -> str | None:
        """Rows differ in scale if ``sample_weight="auto"`` would weight them unequally."""
        variances = row_variances(self._sample, self._unusual)
        if variances.var() < _EXCESS * variances.mean() ** 2:
            return None
        self._scales = np.sqrt(variances)
        self._shift = unit_length(1 / self._scales[None])
        return (
            "Rows of unequal scale: the largest row of X is "
            f"{self._scales.max() / np.median(self._scales):.1f} times as large as the median one. "
            "Null columns then fit y by chance more often. Pass sample_weight='auto'; or, if you "
            "weighted the rows yourself, pass the unweighted data and the weights as sample_weight."
        )

    def _repeats(self) -> tuple[IntArray, str] | None:
        """Find groups of rows, other than the given, in which selected columns are fixed."""
        problem, n, given = self._problem, self._n, self._problem.rows.labels
        patterns: dict[bytes, list[int]] = {}
        values = problem.storage.gather(self._selected)[:, problem.rows.kept]
        for j, column in zip(self._selected, values, strict=True):
            if not 8 <= len(np.unique(column)) <= n / 1.3:  # a factor, or hardly a repeat
                continue
            _, first, groups = np.unique(column, return_index=True, return_inverse=True)
            if np.array_equal(np.argsort(np.argsort(first))[groups], given):
                continue  # the given groups are numbered by their first rows
            alike = patterns.setdefault(first[groups].tobytes(), [])
            alike.append(j)
            if len(alike) == _REPEATING and np.bincount(groups).max() <= n / 4:
                return groups, (
                    "Repeated or dependent rows: the selected columns "
                    f"{', '.join(map(self._name, alike))} are constant within the same "
                    f"{len(first)} groups of rows. {PASS_GROUPS}"
                )
        return None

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
        if inflation(sample @ self._y.conj()) < 1 + _EXCESS:
            return False
        # True columns correlate with y too, but only the rows make all columns correlate.
        pairs = (sample @ sample.conj().T)[np.triu_indices(len(sample), 1)]
        return bool(inflation(pairs) > 1 + 3 / np.sqrt(len(pairs)))

    def _rivals(self, dimension: float, groups: IntArray | None) -> str | None:
        columns = self._problem.columns
        # A rival of a column that predicts y predicts y too, so it is among the leading ones.
        leading, suspects, width = self._leading.ids, self._suspects(dimension), self._width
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
        size = abs(np.vdot(*columns.gather(np.array(best[1:]))))
        return (
            f"Correlated columns: the {'selected' if len(self._selected) else 'leading'} column "
            f"{one} has a close rival, {other}, with a correlation of {size:.2f}. Dummies do "
            "not stand for the neighbours of true columns, so the FDR may be far above its target. "
            "Use pyctrex.find_signals(X, y)."
        )

    def _rare(self, unequal_rows: bool) -> str | None:
        """A null correlation's excess kurtosis is the column's times the residual's, over n."""
        n, residual = self._n, self._residual
        if self._exact:
            return None
        outlying = float(_excess_kurtosis(unit_length(residual[None]))[0])
        if outlying < max(1.0, 5 * np.sqrt(24 / n)):  # five standard errors
            return None
        tails = _excess_kurtosis(self._sample)
        rare = self._unusual.mean(axis=1) < _RARE
        # Continuous columns reach their kurtosis by smaller steps, which do far less harm.
        if max(np.mean(tails * rare), np.median(tails) / 8) * outlying / n < _HEAVY:
            return None
        kind = f"{rare.mean():.0%} of the columns are constant in nine rows of ten"
        if not rare.any():
            if unequal_rows:  # they account for the tails, and shuffling them mends nothing
                return None
            kind = f"the columns have an excess kurtosis of {np.median(tails):.0f}"
        serial = self._problem.rows.series is not None
        remedy = "Use pyctrex.find_signals(X, y)" if serial else "Pass dummy_type='permuted'"
        return (
            f"Rare columns meet outlying residuals: {kind}, and the residuals have an excess "
            f"kurtosis of {outlying:.0f}. Such columns fit outliers by chance more often than "
            f"Gaussian dummies do. {remedy}."
        )


def _independent_rows(pair: Array, groups: IntArray | None) -> float:
    """Return how many rows two unit columns are worth, if they vary mostly between groups."""
    if groups is None:
        return np.inf
    n, sizes = len(groups), np.bincount(groups)
    between = squared_norms(pair @ group_matrix(groups, sizes**-0.5))
    shared = np.maximum(between * n - len(sizes), 0) / (n - len(sizes))
    return float(n / (1 + shared.prod() * (sizes @ sizes / n - 1)) - 1)


def _holds_up(pair: Array, chance: float) -> bool:
    """Tell whether two columns still correlate without the rows where both are outlying."""
    products = np.abs(pair.prod(axis=0))
    ordinary = products < max(np.partition(products, -2)[-2], _EXCESS * products.sum())
    return bool(abs(np.vdot(*unit_length(pair * ordinary))) > chance)
