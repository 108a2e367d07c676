"""Check what the user passed as X and y, once, at the edge."""

from typing import Any

from pyctrex._engine.predictors.storage import open_storage
from pyctrex._utils.inputs import (
    MatrixLike,
    VectorLike,
    check_predictors,
    check_response,
    require_same_rows,
)
from pyctrex.problem.regression import CheckedX, Preparation, Problem, open_problems
from pyctrex.problem.rows import MIN_ROWS, RowArguments


def open_source(X: MatrixLike, center: bool, given: RowArguments, **responses: Any) -> CheckedX:
    """Check X and the row arguments, and that any ``responses`` have the same row labels."""
    require_same_rows(X=X, **responses, **given._asdict())
    predictors = check_predictors(X)
    if predictors.values.shape[0] < MIN_ROWS:
        raise ValueError(f"X must have at least 3 rows; got shape {predictors.values.shape}.")
    storage = open_storage(predictors.values)
    rows = given.check(storage.shape[0], center)
    return CheckedX(predictors, storage, rows.measured(storage, center))


def open_problem(
    X: MatrixLike,
    y: VectorLike,
    options: Preparation,
    *,
    unit_sd: bool,
    rows: RowArguments | None = None,
) -> Problem:
    """Check X, y and any row arguments, and take the column statistics of X in one pass."""
    source = open_source(X, options.center, rows or RowArguments(), y=y)
    response = check_response(y, source.storage.shape)
    return open_problems(source, response[None], options, unit_sd=unit_sd)[0]
