"""The variables and the responses as the sampler sees them: each an orthonormal basis."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex._utils.inputs import is_missing
from pyctrex._utils.numerics import Array, IntArray, spans
from pyctrex.problem.regression import Problem
from pyctrex.signals import reference

_DEPENDENT = 1e-6  # a singular value this small beside the largest is rounding, in single precision
_HELD = 3 * 2**17  # numbers in one block of gathered columns: 3 MB


def ranges(starts: IntArray, sizes: IntArray) -> IntArray:
    """Return the numbers from each start on, so many of each, one after the other."""
    return np.asarray((starts - sizes.cumsum() + sizes).repeat(sizes) + np.arange(sizes.sum()))


def totals(values: Array, sizes: IntArray) -> Array:
    """Sum the last axis over consecutive runs of these sizes, none of which is 0."""
    if values.shape[-1] == len(sizes):
        return values
    return np.add.reduceat(values, sizes.cumsum() - sizes, axis=-1)


def check_column_groups(column_groups: Any, names: Sequence[str], count: int) -> list[Hashable]:
    """Return the label of each of the user's ``count`` columns, which may have ``names``."""
    labels = np.asarray(column_groups, dtype=object)
    if labels.shape != (count,) or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(
            f"column_groups must list a label for each of the {count} columns of X, the same for "
            f"the columns of one group; got {type(column_groups).__name__} of shape {labels.shape}."
        )
    keys = [*map(str, column_groups.index)] if hasattr(column_groups, "iloc") else []
    if keys != list(names) and sorted(keys) == sorted(names):
        raise ValueError("column_groups has the names of the columns of X, but in another order.")
    if any(missing := [*map(is_missing, labels)]):
        raise ValueError(
            f"column_groups has a missing label for column {missing.index(True)} (counting from "
            "0). Give a column that stands alone a label of its own."
        )
    return [label.item() if isinstance(label, np.generic) else label for label in labels]


class VariableDesign:
    """Responses, and variables that are each a column or a group of them.

    Parameters
    ----------
    problems : sequence of Problem
        One for each response, on the same columns.
    labels : list, optional
        The group of each of the user's columns. A factor's columns are one variable in any case.

    Attributes
    ----------
    groups, owners : ndarray of int
        The variable of each of the user's columns, and of each column of the problem.
    y : ndarray of shape (r, n)
        A basis of the responses. It has no rows if they are all constant.
    usable : ndarray of int
        The variables that are not constant. Everywhere else, a variable is its place in this list.
    sizes : ndarray of int
        The number of *directions*, or vectors in its basis, of each one.
    dof : int
        The degrees of freedom of the empty model.
    kappa : float
        ½ for real data and 1 for complex.
    """

    def __init__(self, problems: Sequence[Problem], labels: list[Hashable] | None = None) -> None:
        self.problems, self.problem, self.labels = problems, problems[0], labels
        users = self.problem.predictors.owners
        self.groups = np.arange(users[-1] + 1)
        if labels is not None:
            numbers: dict[Hashable, int] = {}
            self.groups = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
        self.owners = owners = self.groups[users]
        self.columns = columns = self.problem.columns
        responses = np.array([problem.y for problem in problems])
        self.y = self._mixing(responses) @ responses
        self.dof = columns.num_rows - columns.center
        self.kappa = 1.0 if responses.dtype.kind == "c" else 0.5
        usable = self.problem.usable
        self._order = usable[np.argsort(owners[usable], kind="stable")]
        self.usable, firsts, self.sizes = np.unique(
            owners[self._order], return_index=True, return_counts=True
        )
        self._mixings: sparse.csr_array | None = None  # directions × columns in that order
        if len(self.usable) < len(usable):
            blocks = [
                self._mixing(columns.gather(own)) if len(own) > 1 else np.ones((1, 1))
                for own in np.split(self._order, firsts[1:])
            ]
            self._mixings = sparse.csr_array(sparse.block_diag(blocks))
            self.sizes = np.array([len(block) for block in blocks])
        self.count, self._starts = len(self.usable), self.sizes.cumsum() - self.sizes

    def _mixing(self, rows: Array) -> Array:
        """Return the matrix that takes some rows to an orthonormal basis of their span.

        The basis is the one nearest to some fixed vectors. So it depends on the span alone, and
        neither a reference level nor rounding changes what a seed gives.
        """
        left, lengths, basis = np.linalg.svd(rows, full_matrices=False)
        kept = lengths > _DEPENDENT * lengths[0]
        lifted = self.lift(basis[kept])
        fixed = np.random.default_rng(0).standard_normal(lifted.shape)
        first, _, second = np.linalg.svd(fixed @ lifted.conj().T)
        return np.asarray(first @ second @ (left[:, kept] / lengths[kept]).conj().T)

    def log_odds(self, size: int) -> float:
        """Return the prior log odds of one more given variable, in a model of this size."""
        return reference.log_odds(size, self.count, self.dof)

    def user_columns(self, ids: IntArray) -> IntArray:
        """Return the user's columns that make up some variables, ascending."""
        return np.flatnonzero(np.isin(self.groups, self.usable[ids]))

    def lift(self, mapped: Array) -> Array:
        """Return vectors of the problem with one entry for each of the user's rows."""
        row_map = self.problem.row_map
        return mapped if row_map is None else row_map.lift(mapped)

    def directions(self, ids: IntArray) -> IntArray:
        """Return the numbers of some variables' directions."""
        return ranges(self._starts[ids], self.sizes[ids])

    def expand(self, directions: IntArray) -> tuple[IntArray, sparse.csr_array | None]:
        """Return the columns in some directions, and their weights if any variable is a group."""
        if self._mixings is None:
            return self._order[directions], None
        own = self._mixings[directions]
        places = np.unique(own.indices)
        return self._order[places], own[:, places]

    def gather(self, directions: IntArray) -> Array:
        """Return some directions as rows."""
        ids, mixing = self.expand(directions)
        rows = self.columns.gather(ids)
        return rows if mixing is None else np.asarray(mixing @ rows)

    def products(self, vectors: Array) -> Array:
        """Return rᴴx for each of the ``vectors`` r and every direction x, in one pass over X."""
        products = self.columns.products(vectors)
        if self._mixings is None and len(self._order) == self.columns.count:
            in_order = (np.diff(self._order) > 0).all()
            return products if in_order else products[:, self._order]
        products = products[:, self._order]
        return products if self._mixings is None else np.asarray(products @ self._mixings.T)

    def blocks(self, count: int) -> list[slice]:
        """Cut ``count`` directions into a dozen blocks at most, to gather one at a time."""
        return spans(count, max(_HELD // self.columns.num_rows, count // 12 + 1))

    def gram(self, ids: IntArray) -> Array:
        """Return the products among the directions of some variables and, last, the responses."""
        directions = self.directions(ids)
        width, blocks = len(directions), self.blocks(len(directions))
        gram = np.eye(width + len(self.y), dtype=self.y.dtype)
        for k, block in enumerate(blocks):
            rows = self.gather(directions[block])
            conjugates = rows.conj()
            gram[block, block], gram[block, width:] = conjugates @ rows.T, conjugates @ self.y.T
            for other in blocks[:k]:
                gram[block, other] = conjugates @ self.gather(directions[other]).T
                gram[other, block] = gram[block, other].conj().T
        gram[width:, :width] = gram[:width, width:].conj().T
        return gram
