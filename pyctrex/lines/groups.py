"""Which fitted exponentials are lines of their own, and which only give a line its shape.

A strong line is never quite an exponential. The fit takes up its misfit with further poles, so
that it neither leaks into other lines nor raises their floor. Those poles join the line's group.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from pyctrex._utils.numerics import BoolArray, FloatArray, IntArray
from pyctrex.lines.fitting import LineFit, as_real, frequencies, widths
from pyctrex.lines.spectrum import MISFIT

# A drift, a chirp or a bent decay puts its misfit within so many widths of the line.
CORE = 1.5
# Two frequencies are told apart if they differ by this many standard errors.
_RESOLVED = 2.0
# Three poles in a row, each within this many widths of the next, can draw any slow change.
_CROWDED = 0.75


def group(fit: LineFit, noise: FloatArray) -> IntArray:
    """Return the group of each pole, counted from 0, for (channels, K) noise densities."""
    count, spans = len(fit.poles), widths(fit.poles)
    distances = fit.model.sampling.apart(frequencies(fit.poles), frequencies(fit.poles))
    relative = distances / np.minimum(spans, spans[:, None])
    covariance = fit.pole_covariance(noise)[:count, :count] / (2 * np.pi) ** 2
    blur = covariance.diagonal() + covariance.diagonal()[:, None] - 2 * covariance
    close = relative < _CROWDED
    joined = close & (distances**2 < _RESOLVED**2 * blur)
    joined |= close & (close.sum(axis=1) > 2)
    # Modes that overlap and partly cancel are how exponentials draw a decay that is not one.
    shared = overlaps(fit)
    own = shared.diagonal()
    overlapping = np.pi * distances < -np.maximum(fit.poles.real, fit.poles.real[:, None])
    joined |= overlapping & (4 * shared < -(own + own[:, None]))
    labels = _components(joined)
    members = labels == np.arange(count)[:, None]
    energies = ((members @ shared) * members).sum(axis=1)[labels]
    faint = energies[:, None] < MISFIT * energies / relative.clip(0.1, 1) ** 2
    # A faint pole between two lines joins the nearer one, and does not tie them together.
    nearest = np.where(faint, relative, np.inf).argmin(axis=1)
    to_nearest = faint & (np.arange(count) == nearest[:, None])
    labels = _components(joined := joined | (to_nearest & (relative < CORE)))
    # Where a line has proved to be no exponential, the model tells less apart.
    is_misshapen = np.bincount(labels)[labels] > 1
    near = (
        close | (is_misshapen[:, None] & (relative < CORE)) | (to_nearest & (relative < 2 * CORE))
    )
    return _components(joined | (is_misshapen & near))


def overlaps(fit: LineFit) -> FloatArray:
    """Return the inner products of the poles' signals, summed over the mixed channels."""
    count, amplitudes = len(fit.poles), as_real(fit.mixed)
    products = fit.gram * (amplitudes.T @ amplitudes)
    return np.asarray(products.reshape(2, count, 2, count).sum(axis=(0, 2)))


def _components(joined: BoolArray) -> IntArray:
    if np.count_nonzero(joined) == np.count_nonzero(joined.diagonal()):
        return np.arange(len(joined))
    return np.asarray(connected_components(joined, directed=False)[1], np.intp)
