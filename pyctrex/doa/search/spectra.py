"""Place wideband sources that each fill only a part of the band.

In the plain fit every source has an amplitude in every band. On a small array, those that are
silent in a band can then imitate the one that is not, and its direction is poorly pinned down. So
the last refinement gives each band only as many sources as its data has strong axes.
"""

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, squared_norms
from pyctrex.doa.data.noise_models import description_length
from pyctrex.doa.search.fitting import Fit, Fitter
from pyctrex.doa.search.pvalues import SourceTest, gram
from pyctrex.doa.search.source_path import RANKING_TOLERANCE

# A band gets all sources back if they explain this many deviations more than they would of noise.
DEVIATIONS = 4


def where_heard(fit: Fit, rival: FloatArray, test: SourceTest) -> tuple[Fitter, FloatArray]:
    """Return a fitter in which sources are silent where they are not heard, and points to refine.

    `fit` has one row, and `rival` is a second guess at its (k, D) points, or has fewer.
    """
    fitter, n_eff = test.fitter, test.num_snapshots
    powers = np.linalg.eigvalsh(gram(fitter.columns))[..., -test.num_sensors :]
    ranks = description_length(powers, n_eff, test.num_sensors - 1)[1][0]
    ranks = np.where(ranks > 0, ranks, fit.size)  # a weak band may still help
    if ranks.min() >= fit.size or n_eff[0] < 2 * test.num_sensors:
        return fitter, fit.points
    starts = np.concatenate([fit.points, rival[None]]) if len(rival) == fit.size else fit.points
    rows, cells = np.arange(len(starts)), np.zeros(len(starts), np.intp)
    heard = _best_sources(fitter.atoms(cells, starts), fitter.columns, ranks)
    sparing = Fitter(fitter.manifold, fitter.columns[cells], fitter.mixing, heard)
    fits = sparing.refine(sparing.at(rows, starts), RANKING_TOLERANCE / 10)
    # Coherent sources share one axis, and so does a weak one that is lost among the noise's.
    silent, room = fit.size - heard.sum(axis=2), test.num_sensors - fit.size
    chance = silent / room + DEVIATIONS * np.sqrt(silent * (1 + silent / room) / n_eff) / room
    is_needed = fits.rss / fit.rss - 1 > chance + 1e-9
    best = np.lexsort((fits.loss, is_needed.sum(axis=1)))[0]
    if 2 * is_needed[best, silent[best] > 0].sum() >= np.count_nonzero(silent[best]):
        return fitter, fit.points
    heard = heard[best] | is_needed[best, :, None]
    return Fitter(fitter.manifold, fitter.columns, fitter.mixing, heard[None]), fits.points[[best]]


def _best_sources(atoms: Array, columns: Array, ranks: Array) -> BoolArray:
    """Mark the `ranks` sources of each band that explain it best, chosen greedily; (C, F, k)."""
    heard = np.zeros((*atoms.shape[:2], atoms.shape[3]), bool)
    for step in range(min(ranks.max(), atoms.shape[3])):
        room = squared_norms(atoms.mT) + 1e-12
        best = np.where(heard, -1, squared_norms(atoms.conj().mT @ columns) / room).argmax(axis=2)
        is_best = np.arange(atoms.shape[3]) == best[..., None]
        heard |= is_best & (step < ranks)[:, None]
        axis = atoms @ (is_best / np.sqrt(room))[..., None]
        atoms = atoms - axis @ (axis.conj().mT @ atoms)
    return np.asarray(heard | ~heard.any(axis=1, keepdims=True))
