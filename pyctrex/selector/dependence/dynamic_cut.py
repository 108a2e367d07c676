"""The dynamic tree cut, which splits a dendrogram's branches by their shape and not at one height.

Along the leaves, the height at which each one joins the tree falls within a cluster, and jumps up
where the next cluster begins. The rules and constants give the clusters of R's
``cutreeDynamicTree(deepSplit = FALSE)``, which CTrex uses.

References
----------
Langfelder, Zhang and Horvath (2008). Defining clusters from a hierarchical cluster tree: the
Dynamic Tree Cut package for R. Bioinformatics 24, 719–720.
"""

import numpy as np
from scipy.cluster import hierarchy

from pyctrex._utils.numerics import FloatArray, IntArray
from pyctrex.selector.dependence.correlation import cut

_SIZES = range(5, 51, 5)


def dynamic_cut(tree: FloatArray, min_size: int | None) -> IntArray:
    """Return each column's cluster. The columns left over form the first; the rest go by size.

    Without a ``min_size``, take the one of 10, 15, ..., 50 at which the most clusters vanish.
    """
    if min_size is None:
        tries = [dynamic_cut(tree, size) for size in _SIZES]
        return tries[int(np.diff([labels.max() for labels in tries]).argmin()) + 1]
    p = len(tree) + 1
    labels = np.zeros(p, np.intp)
    if p == 1:
        return labels
    joins = np.empty(2 * p)
    joins[tree[:, :2].astype(np.intp)] = tree[:, 2:3]
    order, top = hierarchy.leaves_list(tree), tree[:, 2].max()
    branch_of = cut(tree, 1 if top >= 1 else 0.99 * top)[order]
    pieces = [
        piece
        for branch in np.split(order, np.flatnonzero(np.diff(branch_of)) + 1)
        for piece in np.split(branch, _breaks(joins[branch], min_size))
        if len(piece) >= min_size
    ]
    for number, piece in enumerate(sorted(pieces, key=len, reverse=True), 1):
        labels[piece] = number
    return labels - int(labels.min())


def _breaks(heights: FloatArray, min_size: int) -> list[int]:
    """Return where a branch's clusters begin, by the first of three baselines that finds any."""
    mean = heights.mean()
    for baseline in (mean, (mean + heights.max()) / 2, (mean + heights.min()) / 2):
        if starts := _absorb(_rises(heights - baseline, min_size // 3 + 1), heights, min_size):
            return starts
    return []


def _rises(excess: FloatArray, shortest: int) -> list[int]:
    """Return the leaves that rise above the baseline after at least ``shortest`` below it."""
    above = np.flatnonzero(excess[1:] > 0) + 1
    ends_a_dip = (np.diff(above) > shortest) & (excess[above[1:] - 1] < 0)
    return list(above[1:][ends_a_dip].tolist())


def _absorb(starts: list[int], heights: FloatArray, min_size: int) -> list[int]:
    """Join a small piece to the one before it if it lies lower, or if it is a short last one."""
    kept = [1]
    for start, stop in zip(starts, [*starts[1:], len(heights)], strict=False):
        lower = heights[start:stop].mean() < heights[kept[-1] : start].mean()
        if not (len(starts) > 1 and lower and stop - start < 2 * min_size):
            kept.append(start)
    return kept[1:-1] if len(heights) - kept[-1] + 1 < min_size else kept[1:]
