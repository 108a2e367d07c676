"""The fast sums over the samples, against the plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyctrex.lines import atoms
from pyctrex.lines.record import read_record

RNG = np.random.default_rng(1)
TIMES = {
    "even": np.arange(103.0),
    "gaps": np.flatnonzero(RNG.random(150) < 0.7) * 1.0,
    "sparse": np.flatnonzero(RNG.random(400) < 0.2) * 1.0,
    "uneven": np.sort(RNG.uniform(0, 100, 90)),
}


@pytest.mark.parametrize("kind", TIMES)
def test_sums_and_scans_are_the_plain_ones(kind, is_complex, monkeypatch):
    monkeypatch.setattr(atoms, "_PIECE", 64)
    y = np.random.default_rng(2).normal(size=(2, len(TIMES[kind]), 2)) @ [1, 1j]
    y = y if is_complex else y.real.copy()
    sampling = read_record(y, None, TIMES[kind], None, None).sampling
    assert (sampling.length is None) == (kind == "uneven")
    t, poles = sampling.times, np.array([30j, -4 + 100j, 1 + 7j])
    fast, plain = sampling.atoms(poles), np.exp(t[:, None] * poles)
    for conjugate, left in ((True, plain.conj().T), (False, plain.T)):
        assert_allclose(
            fast.products(conjugate), [left * t**m @ plain for m in range(3)], atol=1e-9
        )
    assert_allclose(fast.correlate(y), [y * t**m @ plain.conj() for m in range(2)])
    amplitudes = np.array([[1, 2j, 3], [0, 1 - 1j, 5]])
    assert_allclose(fast.synthesise(amplitudes, False), amplitudes @ plain.T)
    assert_allclose(fast.synthesise(amplitudes, True), (amplitudes @ plain.T).real, atol=1e-12)
    transform = y @ np.exp(-2j * np.pi * t[:, None] * sampling.frequencies) / np.sqrt(len(t))
    assert_allclose(sampling.scan(y), transform, atol=1e-4)
