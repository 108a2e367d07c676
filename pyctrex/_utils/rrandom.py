"""R's default random number generator, without R."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pyctrex._utils.checks import check_flag, check_int, check_real
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans

_CHUNK = 2**14  # small enough that the intermediate arrays stay in cache
_SMALLEST_UNIFORM = 0.5 / (2**32 - 1)
_LONGEST_POOL = 10**7  # from a larger population R draws with replacement and skips repeats


class RRandom:
    """The stream that R produces after ``set.seed(seed)``.

    This is R's default: the Mersenne Twister, with normals by inversion and samples by rejection
    (since R 3.6). Passed as ``seed``, it makes a function replay R's serial run, and it advances as
    R's generator would. Where a replay cannot be exact, as in default GVS, a warning says so.

    Parameters
    ----------
    seed : int
        The argument of ``set.seed``.

    References
    ----------
    Matsumoto and Nishimura (1998). Mersenne Twister: a 623-dimensionally equidistributed uniform
    pseudo-random number generator. ACM Transactions on Modeling and Computer Simulation 8, 3–30.

    Examples
    --------
    >>> from pyctrex import RRandom
    >>> RRandom(1234).rnorm(3).round(4)
    array([-1.2071,  0.2774,  1.0844])
    """

    def __init__(self, seed: int) -> None:
        self.seed = check_int("seed", seed, 1 - 2**31, 2**31 - 1)
        word, words = self.seed % 2**32, []
        for _ in range(51 + 624):
            word = (69069 * word + 1) % 2**32
            words.append(word)
        twister = np.random.MT19937(0)
        twister.state = {
            "bit_generator": "MT19937",
            "state": {"key": np.array(words[51:], np.uint32), "pos": 624},
        }
        self._generator = np.random.Generator(twister)

    def __repr__(self) -> str:
        return f"RRandom({self.seed})"

    def _words(self, count: int) -> Array:
        return self._generator.integers(2**32, size=count, dtype=np.uint32)

    def runif(self, n: int, min: float = 0.0, max: float = 1.0) -> FloatArray:
        """Draw ``n`` uniform numbers between ``min`` and ``max``, like R's ``runif``."""
        n, low = check_int("n", n, 0), check_real("min", min)
        width = check_real("max", max, low) - low
        if not width:  # R draws nothing for a constant
            return np.full(n, low)
        uniforms: FloatArray = np.maximum(self._words(n) * 2.0**-32, _SMALLEST_UNIFORM)
        return low + width * uniforms

    def rnorm(self, n: int, mean: float = 0.0, sd: float = 1.0) -> FloatArray:
        """Draw ``n`` normal numbers, like R's ``rnorm``."""
        normals = np.full(check_int("n", n, 0), mean := check_real("mean", mean))
        if not (sd := check_real("sd", sd, 0)):
            return normals
        for span in spans(len(normals), _CHUNK):
            out = normals[span]
            words = self._words(2 * len(out))
            # R refines the top 27 bits of one uniform with a second uniform.
            np.multiply(words[1::2], 2.0**-32, out=out)
            np.maximum(out, _SMALLEST_UNIFORM, out=out)
            out += words[::2] >> 5
            out *= 2.0**-27
            ndtri(out, out=out)
        return normals if (mean, sd) == (0, 1) else mean + sd * normals

    def sample(self, x: ArrayLike, size: int | None = None, replace: bool = False) -> Array:
        """Draw from a population with equal probabilities, like R's ``sample``.

        Parameters
        ----------
        x : array_like of shape (m,), or int
            The population. As in R, a number m stands for 1, ..., m; for 0-based positions pass
            ``np.arange(m)``. An array of length 1 is a population of one.
        size : int, optional
            The number of draws; by default m, which gives a permutation.
        replace : bool
            Allow a member to be drawn again.

        Examples
        --------
        >>> RRandom(1).sample(np.arange(1, 101), 5)
        array([68, 39,  1, 34, 87])
        >>> RRandom(1).sample(6, 4, replace=True)
        array([1, 4, 1, 2])
        """
        population = np.asarray(x)
        if population.ndim > 1:
            raise ValueError(f"x must be a vector or a number; got shape {population.shape}.")
        m = len(population) if population.ndim else check_int("x", population.item(), 1, 2**52)
        size = m if size is None else check_int("size", size, 0)
        replace = check_flag("replace", replace)
        if size > m and not (replace and m):
            remedy = " without replace=True" if m else ""
            raise ValueError(f"size is {size}, but x has {m} members, too few{remedy}.")
        positions = self._below(m, size) if replace else self._distinct(m, size)
        drawn: Array = population[positions] if population.ndim else positions + 1
        return drawn

    def _below(self, bound: int, count: int) -> IntArray:
        """Draw whole numbers from 0 to ``bound`` − 1: random bits, rejected if too large."""
        bits, kept = (bound - 1).bit_length(), np.empty(0, np.int64)
        while missing := count - len(kept):
            pieces = self._words(missing * (bits // 16 + 1)).reshape(missing, -1) >> 16
            values = np.zeros(missing, np.int64)
            for piece in pieces.T:
                values = (values << 16 | piece) & (2**bits - 1)
            kept = np.concatenate([kept, values[values < bound]])
        return kept

    def _distinct(self, m: int, size: int) -> IntArray:
        """Draw different whole numbers from 0 to m − 1."""
        drawn: dict[int, None] = {}
        if m > _LONGEST_POOL and 2 * size <= m:
            while missing := size - len(drawn):
                drawn |= dict.fromkeys(self._below(m, missing).tolist())
        else:
            moved: dict[int, int] = {}  # the pool's last member fills the place of a drawn one
            for last in range(m - 1, m - 1 - size, -1):
                place = int(self._below(last + 1, 1)[0])
                drawn[moved.get(place, place)] = None
                moved[place] = moved.get(last, last)
        return np.array(list(drawn), np.intp)
