"""What a sample of columns shows about the rows: their scales, their twins, and shared factors."""

import numpy as np
from scipy.special import betaincinv

from pyctrex._utils.numerics import Array, spaced, squared_norms, unit_rows

_CHANCE = 0.002  # of a false alarm from one search for a large correlation
_FACTORS = 10  # principal components that count as structure of the columns, not of the rows
_SHORT = 0.3  # rows below this share of the mean length are nearly empty, and all look alike
_HUGE = 10  # no Gaussian factor makes a row this many times as large as the median one
_PROBES = 24  # rows whose twins are sought
PASS_GROUPS = "Pass each row's subject, batch or stretch of time as row_groups."


def chance_correlation(dimension: float, trials: float, is_complex: bool) -> float:
    """Return the correlation that the largest of so many independent pairs hardly ever reaches."""
    kappa = 1.0 if is_complex else 0.5
    rest = betaincinv(kappa * max(dimension - 1, 1), kappa, min(_CHANCE / trials, 0.5))
    return float(np.sqrt(1 - rest))


def unit_length(rows: Array) -> Array:
    """Scale each row to length 1, without centring."""
    return unit_rows(rows, center=False).rows


class RowStructure:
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
        even = unit_length(sample / self.scales)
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
                f"{self._dimension / self.redundancy:.0f} independent ones. {PASS_GROUPS}"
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
        rows = unit_length(self._rest.T[self.scales > _SHORT])
        probes = spaced(len(rows), _PROBES)
        nearest, squares = np.empty(len(probes)), np.empty(len(probes))
        for place, probe in enumerate(probes):
            products = np.delete(np.abs(rows @ rows[probe].conj()), probe)
            nearest[place], squares[place] = products.max(), self._typical_square(products[:999])
        dimension = min(1 / max(np.median(squares), 1e-9), rows.shape[1])
        size = float(np.quantile(nearest, 0.75))
        return size * (size > chance_correlation(dimension, len(rows), self._complex))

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
