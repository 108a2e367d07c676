"""Check whether the dummies resemble the null columns, and say what to do if they do not.

The checks read a few hundred columns, draw no random number and change no selection. Each one
compares a statistic with what independent rows and columns would give by chance.
"""

from collections.abc import Collection, Iterator

import numpy as np
from scipy import sparse
from scipy.special import betaincinv

from pyctrex._engine.predictors.columns import Query
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared_norms, unit_rows
from pyctrex.selector.problem import Problem
from pyctrex.selector.rows import spaced

CAUSES = ("correlation", "scale", "dependence", "rare")

_CHANCE = 0.002  # of a false alarm from one search for a large correlation
_SAMPLE, _MIN_SAMPLE, _SAMPLE_NUMBERS = 256, 12, 2**19  # columns, and their numbers in all
_SUSPECTS, _CANDIDATES = 16, 96  # columns whose rivals are sought, and among how many
_CLOSE = 0.3  # a smaller correlation makes no rival, however many rows confirm it
_FACTORS = 10  # principal components that count as structure of the columns, not of the rows
_SHORT = 0.3  # rows below this share of the mean length are nearly empty, and all look alike
_HUGE = 10  # no Gaussian factor makes a row this many times as large as the median one
_PROBES = 24  # rows whose twins are sought
_PASS_GROUPS = "Pass each row's subject, batch or stretch of time as row_groups."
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


def _chance_correlation(dimension: float, trials: float, is_complex: bool) -> float:
    """Return the correlation that the largest of so many independent pairs hardly ever reaches."""
    kappa = 1.0 if is_complex else 0.5
    rest = betaincinv(kappa * max(dimension - 1, 1), kappa, min(_CHANCE / trials, 0.5))
    return float(np.sqrt(1 - rest))


def _units(rows: Array) -> Array:
    return unit_rows(rows, center=False).rows


def _excess_kurtosis(units: Array) -> FloatArray:
    squares = (units * units.conj()).real
    gaussian = 2 if units.dtype.kind == "c" else 3
    return np.asarray(units.shape[-1] * squared_norms(squares) - gaussian)


def _between(vectors: Array, groups: IntArray) -> FloatArray:
    """Return the part of each vector's squared length that lies in the means of the groups."""
    entries = np.bincount(groups)[groups] ** -0.5
    return squared_norms(vectors @ sparse.csr_array((entries, (np.arange(len(groups)), groups))))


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
        self._ids = problem.usable[spaced(len(problem.usable), size)]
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
        return _units(even - even @ self._shift.T @ self._shift)

    def findings(self, withstands: Collection[str]) -> Iterator[tuple[str, str | None]]:
        """Yield each cause with its note, or None if the data do not show it."""
        rows, groups, dimension = self._problem.rows, self._problem.rows.groups, self._dimension
        unequal = dependent = shared = ordered = None
        redundancy = 1.0
        if len(self._ids) >= _MIN_SAMPLE and self._inflated():
            structure = _Structure(self._sample, dimension, self._complex)
            if unequal := structure.unequal_scale():
                self._scales, self._shift = structure.scales, _units(1 / structure.scales[None])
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
                dependent = f"{seen} {_PASS_GROUPS}"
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
                    f"{len(first)} groups of rows. {_PASS_GROUPS}"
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
            stand_out = sizes > _chance_correlation(dimension, columns.count / 100, self._complex)
            suspects = leading[stand_out][:3]
        if not len(suspects):
            return None
        own = self._even(suspects)
        trials = len(own) * columns.count
        chance = _chance_correlation(dimension, trials, self._complex)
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
                bar = _chance_correlation(left, trials, self._complex)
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
        outlying = float(_excess_kurtosis(_units(residual[None]))[0])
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
    return bool(abs(np.vdot(*_units(pair * ordinary))) > chance)


class _Structure:
    """What a sample of unit columns shows once its rows are evened out and its factors removed.

    Attributes
    ----------
    scales : ndarray of shape (n,)
        The length of each row.
    redundancy : float
        The typical squared correlation of two columns, over that which independent rows give. It is
        4 if every row appears four times.
    """

    def __init__(self, sample: Array, dimension: int, is_complex: bool) -> None:
        self._sample, self._dimension, self._complex = sample, dimension, is_complex
        lengths = np.sqrt(squared_norms(sample.T))
        self.scales = np.maximum(lengths / lengths.mean(), _SHORT)
        even = _units(sample / self.scales)
        gram = even @ even.conj().T
        self._spectrum, vectors = np.linalg.eigh(gram)
        count = min(_FACTORS, len(sample) // 8, dimension // 8)
        leading = vectors[:, len(sample) - count :]
        self._rest = even - leading @ (leading.conj().T @ even)
        self.redundancy = self._typical_square(gram[np.triu_indices(len(gram), 1)]) * dimension
        pairs = len(sample) * (len(sample) - 1) / 2
        self._significant = 1 + max(0.2, 10 / np.sqrt(pairs))

    def _typical_square(self, correlations: Array) -> float:
        """Return the mean square that the median of some Gaussian correlations implies."""
        return float(
            np.median(np.abs(correlations)) ** 2 / (np.log(2) if self._complex else 0.4549)
        )

    def unequal_scale(self) -> str | None:
        """Rows differ in scale if two halves of the columns agree on which are large.

        Ranks show that where many rows differ, and medians where a few are huge.
        """
        for sample in self._sample, self._rest * self.scales:  # factors alone must not explain it
            halves = np.array_split(np.abs(sample) ** 2, 2)
            first, second = (half.sum(axis=0) / (half.sum() or 1) for half in halves)
            if len(first) * first @ second - 1 < 0.15:
                return None
            sizes = np.median(np.abs(sample), axis=0)
            peak = sizes.max() / np.median(sizes) if np.median(sizes) > 1e-9 else 1.0
            if peak > _HUGE:
                break
            agreement = np.asarray(np.corrcoef(np.argsort(np.argsort([first, second]))))[0, 1]
            if peak < 3 + 5 / np.sqrt(len(sample)) and agreement < max(
                4 / np.sqrt(len(first)), 0.3
            ):
                return None
        ratio = self.scales.max() / np.median(self.scales)
        return (
            f"Rows of unequal scale: the longest row of X is {ratio:.1f} times as long as the "
            "median one. Null columns then fit y by chance more often. Pass "
            "sample_weight='auto'; or, if you weighted the rows yourself, pass the unweighted data "
            "and the weights as sample_weight."
        )

    def dependent_rows(self) -> str | None:
        """Rows are dependent if they have twins, or span too few dimensions."""
        if self.redundancy < self._significant:
            return None
        if (twins := self._twins()) > 0:
            return (
                f"Repeated or dependent rows: many rows of X have a twin, with a correlation of "
                f"{twins:.2f}, and the {self._dimension + 1} rows are worth about "
                f"{self._dimension / self.redundancy:.0f} independent ones. {_PASS_GROUPS}"
            )
        rank = int((self._spectrum > 1e-9 * self._spectrum[-1]).sum())
        if rank < min(len(self._sample), self._dimension / 1.1) and (
            abs(np.log(self.redundancy * rank / self._dimension)) < 0.2
        ):
            return (
                f"Dependent rows: the columns of X span only {rank} of {self._dimension} "
                "dimensions, as they do once covariates are regressed out. Pass those as "
                "covariates, so that the dummies lose the same dimensions."
            )
        return None

    def _twins(self) -> float:
        """The correlation that a quarter of the rows have with some other row; 0 if by chance."""
        rows = _units(self._rest.T[self.scales > _SHORT])
        probes = spaced(len(rows), _PROBES)
        nearest, squares = np.empty(len(probes)), np.empty(len(probes))
        for place, probe in enumerate(probes):
            products = np.delete(np.abs(rows @ rows[probe].conj()), probe)
            nearest[place], squares[place] = products.max(), self._typical_square(products[:999])
        dimension = min(1 / max(np.median(squares), 1e-9), rows.shape[1])
        size = float(np.quantile(nearest, 0.75))
        return size * (size > _chance_correlation(dimension, len(rows), self._complex))

    def shared_factors(self) -> str | None:
        """Any other structure that most pairs of columns share."""
        typical = np.sqrt(self.redundancy / self._dimension)
        if self.redundancy < max(self._significant, 1.5):
            return None
        return (
            f"Shared structure: two columns typically have a correlation of {typical:.2f}, where "
            f"chance gives {self._dimension**-0.5:.2f}. If you know its source, such as a batch or "
            "a confounder, pass that as covariates; otherwise use pyctrex.find_signals(X, y)."
        )
