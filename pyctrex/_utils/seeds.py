"""Turn a ``seed`` argument into a random stream, leaving NumPy's global state alone."""

from typing import TypeAlias

import numpy as np

from pyctrex._utils.checks import check_int
from pyctrex._utils.rrandom import RRandom

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | RRandom | None
Stream: TypeAlias = np.random.Generator | RRandom


def as_stream(seed: Seed, purpose: str = "selection") -> Stream:
    """Return the generator that ``seed`` stands for. A generator passed in is used in place.

    People reuse a seed, so each ``purpose`` gets a stream of its own from it, and none gets that of
    ``default_rng(seed)``. Otherwise dummies could repeat the very numbers that the data came from.
    """
    if isinstance(seed, RRandom | np.random.Generator):
        return seed
    try:
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(None if seed is None else check_int("seed", seed, 0))
    except TypeError:
        raise TypeError(
            f"seed must be an int, a numpy.random.Generator, an RRandom or None; got {seed!r}."
        ) from None
    key = (*seed.spawn_key, *f"pyctrex {purpose}".encode())
    return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=key))


def as_generator(seed: Seed, purpose: str = "selection") -> np.random.Generator:
    """Like `as_stream`, for draws that have no counterpart in R: an `RRandom` seeds NumPy."""
    stream = as_stream(seed, purpose)
    if isinstance(stream, RRandom):
        return np.random.default_rng((stream.runif(4) * 2**32).astype(np.uint32))
    return stream


def split(generator: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Return independent generators that depend on the state of ``generator`` alone."""
    return [np.random.default_rng(key) for key in generator.integers(2**63, size=(count, 2))]
