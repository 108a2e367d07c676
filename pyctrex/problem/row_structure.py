"""What a sample of columns shows about the rows: twins, lost dimensions and shared factors."""

import numpy as np
from scipy.special import betaincinv

from pyctrex._utils.numerics import Array, spaced, squared_norms, unit_rows

CHANCE = 0.002  # of a false alarm from one check; five of them stay within 1%
PASS_GROUPS = "Pass each row's subject or batch as row_groups."
# These were chosen on the scenes of benchmarks/rows.py.
_FACTORS = 10  # principal components that count as structure of the columns, not of the rows
_SHORT = 0.3  # rows below this share of the mean length are nearly empty, and all look alike
_PROBES = 24  # rows whose twins are sought
_REDUNDANT, _SHARED = 1.2, 1.5  # the least redundancy to look into, and to report without a cause


def chance_correlation(dimension: float, trials: float, is_complex: bool) -> float:
    """Return the correlation that the largest of so many independent pairs hardly ever reaches."""
    kappa = 1.0 if is_complex else 0.5
    rest = betaincinv(kappa * max(dimension - 1, 1), kappa, min(CHANCE / trials, 0.5))
    return float(np.sqrt(1 - rest))


def unit_length(rows: Array) -> Array:
    """Scale each row to length 1, without centring."""
    return unit_rows(rows, center=False).rows


class RowStructure:
    """What a sample of unit columns shows once its rows are evened out and its factors removed.

    Attributes
    ----------
    redundancy : float
        The typical squared correlation of two columns, over that which independent rows give. It is
        4 if every row appears four times, and 1 unless it is clearly more.
    """

    def __init__(self, sample: Array, dimension: int, is_complex: bool) -> None:
        self._dimension, self._complex = dimension, is_complex
        lengths = np.sqrt(squared_norms(sample.T))
        scales = np.maximum(lengths / lengths.mean(), _SHORT)
        self._even, self._filled = unit_length(sample / scales), scales > _SHORT
        self._gram = self._even @ self._even.conj().T
        pairs = self._gram[np.triu_indices(len(sample), 1)]
        self.redundancy = self._typical_square(pairs) * dimension
        # A squared median of m Gaussian sizes has a relative standard error of 2.3 / √m.
        if self.redundancy < max(_REDUNDANT, 1 + 4 * 2.3 / np.sqrt(len(pairs))):
            self.redundancy = 1.0

    def _typical_square(self, correlations: Array) -> float:
        """Return the mean square that the median of some Gaussian correlations implies."""
        median_square = np.log(2) if self._complex else 0.4549  # of a standard Gaussian
        return float(np.median(np.abs(correlations)) ** 2 / median_square)

    def dependent_rows(self) -> str | None:
        """Rows are dependent if they have twins, or span too few dimensions."""
        if self.redundancy == 1:
            return None
        spectrum, vectors = np.linalg.eigh(self._gram)
        count = min(_FACTORS, len(spectrum) // 8, self._dimension // 8)
        if twins := self._twins(vectors[:, len(spectrum) - count :]):
            return (
                f"Repeated or dependent rows: many rows of X have a twin, with a correlation of "
                f"{twins:.2f}, and the {self._dimension + 1} rows are worth about "
                f"{self._dimension / self.redundancy:.0f} independent ones. {PASS_GROUPS}"
            )
        rank = int((spectrum > 1e-9 * spectrum[-1]).sum())
        lost = rank * _REDUNDANT**0.5 < min(len(spectrum), self._dimension)
        if lost and 1 / _REDUNDANT < self.redundancy * rank / self._dimension < _REDUNDANT:
            return (
                f"Dependent rows: the columns of X span only {rank} of {self._dimension} "
                "dimensions, as they do once covariates are regressed out. Pass those as "
                "covariates, so that the dummies lose the same dimensions."
            )
        return None

    def _twins(self, factors: Array) -> float:
        """The correlation that a quarter of the rows have with some other row; 0 if by chance."""
        rows = unit_length((self._even - factors @ (factors.conj().T @ self._even)).T[self._filled])
        probes = spaced(len(rows), _PROBES)
        nearest, squares = np.empty(len(probes)), np.empty(len(probes))
        halves = [unit_length(half) for half in np.array_split(rows, 2, axis=1)]
        for place, probe in enumerate(probes):
            products, first, second = (np.abs(own @ own[probe].conj()) for own in (rows, *halves))
            squares[place] = self._typical_square(products[:999])
            products[probe] = first[probe] = second[probe] = 0
            # Among many rows, some share the probe's outliers or rare values. Only a twin that is
            # picked in one half of the columns is close in the other half too.
            confirmed = min(first[second.argmax()], second[first.argmax()])
            nearest[place] = products.max() * (confirmed > products.max() / 2)
        dimension = min(1 / max(np.median(squares), 1e-9), rows.shape[1])
        size = float(np.quantile(nearest, 0.75))
        return size * (size > chance_correlation(dimension, len(rows), self._complex))

    def shared_factors(self, whitened: bool) -> str | None:
        """Any other structure that most pairs of columns share.

        Whitening the noise allows for a spectrum that they share. So then a factor must stand out
        from Marchenko and Pastur's largest eigenvalue for the rows that the columns are worth.
        """
        if self.redundancy < _SHARED:
            return None
        edge = (1 + np.sqrt(len(self._gram) * self.redundancy / self._dimension)) ** 2
        if whitened and np.linalg.eigvalsh(self._gram)[-1] < _SHARED * edge:
            return None
        return (
            "Shared structure: two columns typically have a correlation of "
            f"{np.sqrt(self.redundancy / self._dimension):.2f}, where chance gives "
            f"{self._dimension**-0.5:.2f}. If you know its source, such as a batch or a "
            "confounder, pass that as covariates; otherwise use pyctrex.find_signals(X, y)."
        )
