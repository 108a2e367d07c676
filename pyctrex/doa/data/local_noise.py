"""Noise that close sensors share and distant ones do not, such as a bright sky or coupling.

A distant source is as coherent between far sensors as between close ones. So the covariance of the
close pairs is taken for noise, to which faint sources add little, and the far pairs show those.
"""

import numpy as np
from scipy.special import ndtr

from pyctrex._utils.numerics import BoolArray, ComplexArray, FloatArray

# Unasked, it is sought on so many sensors, with so many snapshots for each. These and the bounds
# below are judgements, checked on one LOFAR station and by `benchmarks.doa_arrays`.
MIN_SENSORS, SNAPSHOTS_EACH = 24, 10
# Then the close pairs must share so many times the power of the far ones, and the sources that the
# far ones show be no more than so many times as strong as one sensor's noise.
CONTRAST, FAINT = 10, 2
# The least eigenvalue of the close pairs' correlations for them to serve as a covariance.
DEFINITE = 0.05


def close_pairs(columns: ComplexArray, distances: FloatArray, is_asked: bool) -> BoolArray | None:
    """Return the (M, M) pairs whose covariance is noise, if (M, n) columns have such noise.

    These are the closest quarter or, if that is no covariance and the user asked, the closest half.
    """
    correlation, far = _correlation(columns), _far_pairs(distances)
    if not far.any():
        return None
    for reach in np.quantile(distances[distances > 0], [0.25, 0.5] if is_asked else [0.25]):
        close = distances <= reach
        near, distant = (np.mean(np.abs(correlation[x]) ** 2) for x in (np.triu(close, 1), far))
        is_plain = near > CONTRAST * distant and len(distances) * np.sqrt(distant) < FAINT
        if (is_asked or is_plain) and np.linalg.eigvalsh(correlation * close)[0] > DEFINITE:
            return np.asarray(close)
    return None


def far_p_values(
    columns: ComplexArray, count: float, distances: FloatArray, atoms: ComplexArray
) -> FloatArray:
    """Test that each of (M, k) steering vectors shows in the farthest half of the pairs alone.

    Noise that reaches a little beyond the close pairs passes for sources, but does not show there.
    The far correlations are regressed on those of the sources. A slope's variance is that of
    `count` Gaussian snapshots, or what the misfit implies if that is more.
    """
    far, correlation = _far_pairs(distances), _correlation(columns)
    units = atoms.T / np.linalg.norm(columns, axis=1)
    patterns = units[:, :, None] * units[:, None].conj() * (far | far.T)
    design = patterns.reshape(len(units), -1)
    inverse = np.linalg.pinv((design @ design.conj().T).real)
    duals = np.tensordot(inverse, patterns, 1) @ correlation
    slopes = np.trace(duals, axis1=1, axis2=2).real
    misfit = np.mean(np.abs(correlation - np.tensordot(slopes, patterns, 1))[far] ** 2)
    sampling = np.einsum("kij,kji->k", duals, duals).real / count
    variances = np.maximum(sampling, misfit * inverse.diagonal())
    return np.asarray(ndtr(-slopes / np.sqrt(variances + 1e-300)))


def _far_pairs(distances: FloatArray) -> BoolArray:
    return np.triu(distances > np.median(distances[distances > 0]))


def _correlation(columns: ComplexArray) -> ComplexArray:
    units = columns / (np.linalg.norm(columns, axis=1, keepdims=True) + 1e-200)
    return np.asarray(units @ units.conj().T)
