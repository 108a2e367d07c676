"""Check what the user passed as X and y, once, at the edge."""

from dataclasses import replace
from typing import Any

from pyctrex._engine.predictors.storage import open_storage
from pyctrex._utils.inputs import (
    MatrixLike,
    check_predictors,
    column_names,
    from_xarray,
    labels_error,
    quiet,
    require_same_rows,
)
from pyctrex.problem.factors import code_frame, find_factors
from pyctrex.problem.regression import CheckedX, Preparation, Problem, open_problems
from pyctrex.problem.responses import Response, check_y
from pyctrex.problem.rows import MIN_ROWS, RowArguments
from pyctrex.problem.survival import working_response


def open_source(
    X: MatrixLike, center: bool, given: RowArguments, takes_factors: bool = False, **responses: Any
) -> CheckedX:
    """Check X and the row arguments, and that any ``responses`` have the same row labels."""
    require_same_rows(X=X, **responses, **given._replace(noise=None)._asdict())
    factors = find_factors("X", X := from_xarray("X", X), center)
    for j, (labels, first) in factors.items():
        if len(labels) - first > 1 and not takes_factors:
            raise labels_error(f"Column {j} ({(column_names(X) or ())[j]!r}) of X", len(labels))
    predictors = code_frame("X", X, factors) if factors else check_predictors(X)
    if predictors.values.shape[0] < MIN_ROWS:
        raise ValueError(f"X must have at least 3 rows; got shape {predictors.values.shape}.")
    storage = open_storage(predictors.values)
    rows = given.check(storage.shape[0], center)
    return CheckedX(predictors, storage, rows.measured(storage, center))


def open_data(
    X: MatrixLike, y: Any, center: bool, given: RowArguments, *, several: bool = False
) -> tuple[CheckedX, Response]:
    """Check X, y and the row arguments. With ``several``, a variable or y may span some columns."""
    source = open_source(X, center, given, several, y=y)
    return source, open_y(y, source, center, several)


def open_y(y: Any, source: CheckedX, center: bool, several: bool, name: str = "y") -> Response:
    """Check y against X, and return it as numbers."""
    shape = source.storage.shape[0], len(source.predictors.frame_names) or source.storage.shape[1]
    response = check_y(y, shape, source.rows, center, several, name)
    if response.cox is None:
        return response
    with quiet():  # the selector's own pass over X gives any warnings
        problem = open_problems(source, response.values, Preparation(), unit_sd=True)[0]
    return replace(response, values=working_response(problem, response.cox)[None])


def open_response(
    source: CheckedX, response: Response, options: Preparation, *, unit_sd: bool
) -> list[Problem]:
    """Make one pass over X, and return a problem for each row of numbers that y came to."""
    problems = open_problems(source, response.values, options, unit_sd=unit_sd)
    return [replace(problem, origin=response) for problem in problems]


def open_problem(
    X: MatrixLike, y: Any, options: Preparation, *, unit_sd: bool, rows: RowArguments | None = None
) -> Problem:
    """Check X, one y and any row arguments, and take the column statistics of X in one pass."""
    data = open_data(X, y, options.center, rows or RowArguments())
    return open_response(*data, options, unit_sd=unit_sd)[0]
