"""R's default random number generator, without R."""

import numpy as np
from scipy.special import ndtri

from pyctrex._utils.checks import check_int
from pyctrex._utils.numerics import FloatArray, spans

_CHUNK = 2**14  # small enough that the intermediate arrays stay in cache
_SMALLEST_UNIFORM = 0.5 / (2**32 - 1)


class RRandom:
    """The stream that R produces after ``set.seed(seed)``.

    This is R's default: the Mersenne Twister, with normals by inversion. Passed as ``seed``, it
    makes a function replay R's serial run, and it advances as R's generator would.

    Parameters
    ----------
    seed : int
        The argument of ``set.seed``.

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

    def runif(self, n: int) -> FloatArray:
        """Draw ``n`` uniform numbers in (0, 1), like R's ``runif(n)``."""
        words = self._generator.integers(2**32, size=check_int("n", n, 0), dtype=np.uint32)
        uniforms: FloatArray = np.maximum(words * 2.0**-32, _SMALLEST_UNIFORM)
        return uniforms

    def rnorm(self, n: int) -> FloatArray:
        """Draw ``n`` standard normal numbers, like R's ``rnorm(n)``."""
        normals = np.empty(check_int("n", n, 0))
        for span in spans(len(normals), _CHUNK):
            out = normals[span]
            words = self._generator.integers(2**32, size=2 * len(out), dtype=np.uint32)
            # R refines the top 27 bits of one uniform with a second uniform.
            np.multiply(words[1::2], 2.0**-32, out=out)
            np.maximum(out, _SMALLEST_UNIFORM, out=out)
            out += words[::2] >> 5
            out *= 2.0**-27
            ndtri(out, out=out)
        return normals
