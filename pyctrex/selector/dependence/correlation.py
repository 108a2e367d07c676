"""The correlations among the columns of X, and their clusters. Complex ones count by modulus."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.cluster import hierarchy

from pyctrex._engine.predictors.columns import Columns
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared_norms, unit_rows

_CHUNK = 2**22  # numbers at a time
_SAMPLE = 2000
_DUPLICATE = 1 - 1e-14  # a correlation above this is 1 but for rounding
_SAME_HEIGHT = 1e-13  # discrete columns give merges whose heights differ by rounding alone

# R's name: SciPy's name, and whether R takes the dissimilarities to be squared distances.
_LINKAGES = {
    "single": ("single", False),
    "complete": ("complete", False),
    "average": ("average", False),
    "mcquitty": ("weighted", False),
    "ward.D": ("ward", True),
    "ward.D2": ("ward", False),
    "centroid": ("centroid", True),
    "median": ("median", True),
}


def _gathered(columns: Columns, ids: IntArray) -> Iterator[Array]:
    return (columns.gather(ids[span]) for span in spans(len(ids), _CHUNK // columns.num_rows))


def ar1_coefficient(columns: Columns, usable: IntArray) -> float:
    """Return the modulus of the mean, over rows, of the exact ML estimate of an AR(1) coefficient.

    A row's likelihood falls with p · log(total − 2φ · lagged + φ² · inner) − log(1 − φ²).
    """
    p = len(usable)
    if p < 2:
        return 0.0
    ends = squared_norms(columns.gather(usable[[0, -1]]).T)
    total, lagged, previous = np.zeros(columns.num_rows), np.zeros(columns.num_rows), np.zeros(1)
    for rows in _gathered(columns, usable):
        total += squared_norms(rows.T)
        lagged = lagged + np.vecdot(rows[:-1].T, rows[1:].T) + previous.conj() * rows[0]
        previous = rows[-1]
    size, inner = np.abs(lagged), total - ends
    low, high = np.zeros_like(total), np.ones_like(total)
    for _ in range(45):
        phi = (low + high) / 2
        misfit = total - 2 * phi * size + phi * phi * inner
        rising = p * (size - phi * inner) * (1 - phi * phi) > phi * misfit
        low, high = np.where(rising, phi, low), np.where(rising, high, phi)
    return float(np.abs(np.mean(low * np.sign(lagged))))


def mean_correlation(columns: Columns, usable: IntArray, is_complex: bool) -> float:
    """Return the mean off-diagonal correlation.

    A mean of moduli has no shortcut, so for complex X it is over a sample of 2,000 columns at most.
    """
    if len(usable) < 2:
        return 0.0
    if is_complex:
        rows = columns.gather(usable[:: -(-len(usable) // _SAMPLE)])
        p, total = len(rows), np.abs(rows.conj() @ rows.T).sum()
    else:
        sums = [rows.sum(axis=0) for rows in _gathered(columns, usable)]
        p, total = len(usable), squared_norms(np.sum(sums, axis=0))
    return float((total - p) / (p * (p - 1)))


def dendrogram(rows: Array, linkage: str) -> FloatArray:
    """Cluster unit ``rows`` on 1 − |correlation| as R's ``hclust`` does; return SciPy's form."""
    p = len(rows)
    if p < 2:
        return np.empty((0, 4))
    method, squared = _LINKAGES[linkage]
    distances, filled = np.empty(p * (p - 1) // 2), 0
    for span in spans(p, _CHUNK // p):
        block = np.abs(rows[span].conj() @ rows[span.start :].T)
        upper = block[np.triu(np.ones(block.shape, bool), k=1)]
        distances[filled : filled + len(upper)] = np.where(upper > _DUPLICATE, 0, 1 - upper)
        filled += len(upper)
    if squared:
        np.sqrt(distances, out=distances)
    tree = hierarchy.linkage(distances, method)  # type: ignore[arg-type]
    tree[:, 2] **= 1 + squared
    return np.asarray(tree)


def require_room_to_cluster(n: int, p: int) -> None:
    """Refuse to cluster more columns than memory allows."""
    require_memory(
        8.0 * p * p + 32.0 * n * p,
        f"Clustering the {p:,} columns of X",
        "The methods 'trex', 'trex+DA+AR1' and 'trex+DA+NN' need no p x p matrix.",
    )


def cut(tree: FloatArray, height: float) -> IntArray:
    """Return each column's cluster after the merges up to ``height``, numbered by first member."""
    if not len(tree):
        return np.zeros(1, np.intp)
    labels = hierarchy.fcluster(tree, height + _SAME_HEIGHT, criterion="distance")
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


class Clusters:
    """The clusters of some columns, given as ``rows``, and their covariances.

    The dendrogram is cut at 1 − ``corr_max``, or else by the function ``cutter``.

    Attributes
    ----------
    labels : ndarray of shape (p,)
        Each column's cluster.
    sizes : ndarray of shape (clusters,)
    """

    def __init__(
        self,
        rows: Array,
        corr_max: float,
        center: bool = True,
        linkage: str = "single",
        cutter: Callable[[FloatArray], IntArray] | None = None,
    ) -> None:
        units, _, lengths = unit_rows(rows, center)
        tree = dendrogram(units, linkage)
        self.labels = cutter(tree) if cutter else cut(tree, 1 - corr_max)
        self.sizes = np.bincount(self.labels)
        order = np.argsort(self.labels, kind="stable")
        deviations = lengths[order] / np.sqrt(rows.shape[1] - 1)
        self._singles = np.where(self.sizes[self.labels[order]] == 1, deviations, 1.0)
        self._factors = []
        for stop, size in zip(self.sizes.cumsum(), self.sizes, strict=True):
            if size > 1:
                span = slice(stop - size, stop)
                members = units[order[span]] * deviations[span, None]
                vectors, values, _ = np.linalg.svd(members, full_matrices=False)
                self._factors.append((span, vectors * values))

    def factors(self) -> list[Array]:
        """Return for each cluster the matrix that turns independent rows into its dummies."""
        large = {span.stop: factor for span, factor in self._factors}
        return [
            large.get(stop, self._singles[stop - 1 : stop, None]) for stop in self.sizes.cumsum()
        ]

    def num_blocks(self, num_dummies: int) -> int:
        """Return how many copies of the variables the dummies make."""
        blocks, rest = divmod(num_dummies, p := len(self.labels))
        if rest:
            raise ValueError(
                f"num_dummies must be a multiple of the {p} variables for GVS; got {num_dummies}."
            )
        return blocks

    def colour(self, draws: Array) -> Array:
        """Give each block of p independent rows the clusters' covariances, in place."""
        blocks = draws.reshape(self.num_blocks(len(draws)), -1, draws.shape[1])
        blocks *= self._singles[:, None]
        for span, factor in self._factors:
            blocks[:, span] = factor @ blocks[:, span][:, : factor.shape[1]]
        return draws
