"""What direction finding is measured against: MUSIC, NormMUSIC and the Cramér–Rao bound."""

import functools

import numpy as np
from scipy.signal import find_peaks


def count_by_mdl(y):
    """Return the number of sources by Wax and Kailath's minimum description length.

    With fewer snapshots than sensors the textbook form takes the logarithm of zero eigenvalues.
    Snapshots and sensors then swap roles, which keeps the non-zero ones.
    """
    powers = np.linalg.svd(y, compute_uv=False) ** 2
    size, samples = powers.size, max(y.shape)
    lengths = [
        samples * (size - k) * (np.log(powers[k:].mean()) - np.log(powers[k:]).mean())
        + k * (2 * size - k) * np.log(samples) / 2
        for k in range(size)
    ]
    return int(np.argmin(lengths))


@functools.cache
def _fine_grid(array):
    angles = np.degrees(np.arcsin(np.linspace(-1, 1, 32 * array.num_sensors)))
    return angles, array.steering(angles).conj().T


def music_with_mdl(y, array):
    """Return the highest peaks of the MUSIC spectrum of a line array, in degrees."""
    count = count_by_mdl(y)
    angles, beams = _fine_grid(array)
    subspace = np.linalg.svd(y, full_matrices=False)[0][:, :count]
    spectrum = np.linalg.norm(beams @ subspace, axis=1)
    peaks = find_peaks(spectrum)[0]
    return angles[peaks[np.argsort(-spectrum[peaks])[:count]]]


def norm_music(signals, geometry, rate, band, count):
    """Return the azimuths in degrees that pyroomacoustics' NormMUSIC finds, at its defaults."""
    import pyroomacoustics as peer

    length = 256
    frames = peer.transform.stft.analysis(signals.T, length, length // 2, win=peer.hann(length))
    places = geometry.positions[:, :2].T
    finder = peer.doa.NormMUSIC(places, rate, length, c=geometry.speed, num_src=count)
    finder.locate_sources(frames.transpose(2, 1, 0), freq_range=list(band))
    return np.degrees(finder.azimuth_recon)


def information(steering, parameters, amplitudes):
    """Return the Fisher information on (Q, d) parameters, in white noise of unit variance.

    The amplitudes are unknown (Stoica and Nehorai). `steering` gives (M, Q) vectors for (Q, N)
    amplitudes; both may have a first axis of frequencies, over which the information adds up.
    """
    if not len(parameters):
        return np.empty((0, 0))
    atoms, width, step = steering(parameters), parameters.shape[1], 1e-5
    moves = step * np.eye(width)
    slopes = np.stack([steering(parameters + m) - steering(parameters - m) for m in moves], -1)
    slopes = slopes.reshape(*atoms.shape[:-1], -1) / (2 * step)
    basis = np.linalg.qr(atoms)[0]
    free = slopes - basis @ (basis.conj().mT @ slopes)
    repeated = amplitudes.repeat(width, axis=-2)
    each = 2 * ((free.conj().mT @ free) * (repeated.conj() @ repeated.mT)).real
    return each.reshape(-1, *each.shape[-2:]).sum(axis=0)


def cramer_rao(scene):
    """Return the least variance of each angle of a scene."""
    angles = scene.angles[:, None]
    matrix = information(lambda x: scene.array.steering(x[:, 0]), angles, scene.amplitudes)
    return scene.noise * np.diag(np.linalg.inv(matrix))
