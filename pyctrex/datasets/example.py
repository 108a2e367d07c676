"""The example data of R's TRexSelector package."""

import numpy as np

from pyctrex._utils.fields import Fields
from pyctrex._utils.numerics import BoolArray, FloatArray
from pyctrex._utils.rrandom import RRandom


class ExampleData(Fields):
    """A regression problem: ``X``, ``y``, the true ``beta``, and ``support``, where it is not 0."""

    X: FloatArray
    y: FloatArray
    beta: FloatArray
    support: BoolArray


def Gauss_data() -> ExampleData:
    """Regenerate R's ``Gauss_data``: 50 observations of 100 variables, of which the first 3 count.

    References
    ----------
    The R packages TRexSelector 1.0.0 and tlars 1.0.1, whose help pages give the recipe.

    Examples
    --------
    >>> data = Gauss_data()
    >>> data.X.shape, data["beta"][:4]
    ((50, 100), array([5., 5., 5., 0.]))
    """
    n, p, stream = 50, 100, RRandom(789)
    X = stream.rnorm(n * p).reshape(p, n).T
    beta = np.where(np.arange(p) < 3, 5.0, 0.0)
    return ExampleData(X=X, y=X @ beta + stream.rnorm(n), beta=beta, support=beta != 0)
