"""Look for a tone that starts or stops within the recording.

Steady lines cannot describe one. Its side lobes come out as a run of lines, or, if it is strong,
raise the floor so far that nothing does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, IntArray, spaced, squared
from pyctrex.lines.estimates import Estimates
from pyctrex.lines.fitting import LineModel, frequencies, widths
from pyctrex.lines.floor import SMOOTH
from pyctrex.lines.sampling import Sampling

_SIDE_LOBES = 4  # bins between the side lobes of a tone that lasts a quarter of the recording
_STRETCHES = 128  # of the recording, at whose edges a tone may start and stop
_DOMINANT = 0.8  # the share of what is left in its band that a tone must explain, short of a run
_WHOLE = 0.97  # a tone that lasts longer than this share is steady


class SwitchedTone(NamedTuple):
    """A tone at so many cycles, from one share of the recording to another."""

    cycles: float
    start: float
    end: float
    instead_of: IntArray  # the lines that it would replace


def runs(lines: Estimates, reach: float, least: int) -> list[IntArray]:
    """Return each run of at least so many lines that lie within `reach` widths of the next."""
    apart = np.abs(np.diff(frequencies(lines.poles))) >= reach * widths(lines.poles)[1:]
    parts = np.split(np.arange(len(lines.poles)), np.flatnonzero(apart) + 1)
    return [part for part in parts if len(part) >= least]


def switched_tones(model: LineModel, lines: Estimates) -> Iterator[SwitchedTone]:
    """Yield the tones that fit better than a run of lines, or make up the highest peak left."""
    sampling = model.sampling

    def signal(own: IntArray) -> Array:
        atoms = sampling.atoms(lines.poles[own])
        return model.project(atoms.synthesise(lines.amplitudes[own].T, sampling.real))

    rest = model.signals - signal(np.arange(len(lines.poles)))
    for run in runs(lines, _SIDE_LOBES, 2):
        cycles = frequencies(lines.poles[run])
        band = _Band(sampling, cycles.mean(), np.ptp(cycles) / 2 + 1)
        if band.energy(own := signal(run)) > (left := band.energy(rest)):
            tone, misfit = band.best_tone(rest + own, run)
            if misfit < left and tone.end - tone.start < _WHOLE:
                yield tone
    peak = sampling.frequencies[squared(sampling.scan(rest)).sum(axis=0).argmax()]
    near = np.flatnonzero(np.abs(frequencies(lines.poles) - peak) < _SIDE_LOBES)
    if abs(peak) > SMOOTH / 4 and len(near) < 2:  # at lower frequencies, drift looks alike
        band = _Band(sampling, peak, 1 + _SIDE_LOBES * len(near))
        tone, misfit = band.best_tone(rest + signal(near) if len(near) else rest, near)
        if misfit < (1 - _DOMINANT) * band.energy(rest) and tone.end - tone.start < _WHOLE:
            yield tone


class _Band:
    """Signals turned from `middle` to frequency 0, and summed over short stretches."""

    def __init__(self, sampling: Sampling, middle: float, reach: float) -> None:
        self._times, self._middle = sampling.times, middle
        self._offsets = np.arange(-reach, reach, 0.05)
        self._turn = np.exp(-2j * np.pi * middle * self._times)
        self._starts = spaced(len(self._times), min(_STRETCHES, len(self._times) // 4))
        self._counts = np.diff(self._starts, append=len(self._times))

    def _sums(self, signals: Array) -> Array:
        return np.add.reduceat(signals * self._turn, self._starts, axis=1)

    def energy(self, signals: Array) -> float:
        """Return that of the signals within the band."""
        return float((squared(self._sums(signals)) / self._counts).sum())

    def best_tone(self, signals: Array, instead_of: IntArray) -> tuple[SwitchedTone, float]:
        """Try every start, end and offset. Return the best tone, and the energy that it leaves."""
        sums, edges = self._sums(signals), np.append(0, self._counts.cumsum())
        centres = np.add.reduceat(self._times, self._starts) / self._counts
        first, last = np.triu_indices(len(edges), 1)
        most, tone = -1.0, SwitchedTone(self._middle, 0, 1, instead_of)
        for offset in self._offsets:
            totals = (sums * np.exp(-2j * np.pi * offset * centres)).cumsum(axis=1)
            totals = np.pad(totals, ((0, 0), (1, 0)))
            energies = squared(totals[:, last] - totals[:, first]).sum(axis=0)
            energies /= edges[last] - edges[first]
            if energies[best := energies.argmax()] > most:
                start, end = self._times[[edges[first[best]], edges[last[best]] - 1]]
                most = energies[best]
                tone = SwitchedTone(self._middle + offset, start, end, instead_of)
        if 4 * most < (energy := float((squared(sums) / self._counts).sum())):
            return tone, energy - most  # so poor a tone is not worth an exact fit
        is_on = (tone.start <= self._times) & (self._times <= tone.end)
        wave = is_on * np.exp(2j * np.pi * tone.cycles * self._times)
        waves = np.array([wave] if np.iscomplexobj(signals) else [wave.real, wave.imag])
        amplitudes = np.linalg.lstsq(waves.conj() @ waves.T, waves.conj() @ signals.T)[0]
        return tone, self.energy(signals - amplitudes.T @ waves)
