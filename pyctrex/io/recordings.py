"""Read multichannel recordings: sound through soundfile, and SigMF."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyctrex._utils.display import printable
from pyctrex._utils.extras import require
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import Array
from pyctrex.io.detect import SOUND
from pyctrex.io.errors import DataFileError
from pyctrex.io.formats import sigmf
from pyctrex.io.reading import BLOCK, MAX_BYTES, check_samples
from pyctrex.io.source import blaming, locate

# A program that writes to a pipe cannot know the length. FLAC then has none, for which libsndfile
# gives the largest count, and WAV declares about 2 or 4 GiB.
_NO_LENGTH = 2**63 - 1
_PIPED_SIZES = range(2**31 - 2**25, 2**31 + 2**12), range(2**32 - 2**12, 2**32 + 2**12)
# How libsndfile's log tells of a file that ends early: in WAV and its kin, and in Ogg.
_DECLARED = re.compile(r"(?:data|SSND|riff|Riff size) : (\d+) \(should be (\d+)\)")
_NO_LAST_PAGE = "Junk after the last page"


class Recording(NamedTuple):
    """Samples from several channels.

    Attributes
    ----------
    samples : ndarray of shape (channels, samples)
        Real for sound, and mostly complex for SigMF. Integers are scaled to ±1.
    rate : float or None
        Samples a second, if the file says.
    carrier : float or None
        The centre frequency of a SigMF recording in hertz, if the file says.
    kind : {"sound", "SigMF"}
    """

    samples: Array
    rate: float | None
    carrier: float | None
    kind: str


def is_recording(path: Path) -> bool:
    """Tell whether a file is for `read_recording`."""
    with path.open("rb") as file:
        return bool(sigmf.SUFFIX.search(path.name) or re.match(SOUND, file.read(16), re.DOTALL))


def read_recording(source: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Recording:
    """Read a multichannel WAV, FLAC or SigMF recording. Sound needs the extra ``recordings``.

    Parameters
    ----------
    source : path-like
        For SigMF, either file of the pair, an archive, or a collection with a stream per channel.
        ``FILE:name`` picks one recording of an archive or a collection.
    max_bytes : int
        Refuse a recording whose samples would take more memory.

    Returns
    -------
    Recording

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from scipy.io import wavfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "room.wav")
    ...     wavfile.write(path, 16000, np.zeros((800, 6), np.int16))
    ...     recording = read_recording(path)
    >>> recording.samples.shape, recording.rate
    ((6, 800), 16000.0)
    """
    path, name = locate(source)
    with blaming(path, "cannot be read as a recording"):
        if sigmf.SUFFIX.search(path.name):
            return Recording(*sigmf.read(path, name, max_bytes), "SigMF")
        if name:
            raise DataFileError(f"{path} is a recording, and has no variable {name!r}")
        return _read_sound(path, max_bytes)


def _read_sound(path: Path, max_bytes: int) -> Recording:
    soundfile = require("soundfile", "recordings", "Reading sound")
    with soundfile.SoundFile(path) as sound:
        if sound.frames == _NO_LENGTH:
            sound.seekable = lambda: False  # or soundfile seeks after each read, which fails
            blocks = [np.empty((0, sound.channels))]
            while len(block := sound.read(BLOCK // sound.channels, always_2d=True)):
                blocks.append(block)
                check_samples(path, sum(part.nbytes for part in blocks), max_bytes)
            samples = np.concatenate(blocks)
        else:
            check_samples(path, 8 * sound.frames * sound.channels, max_bytes)
            samples = sound.read(sound.frames, always_2d=True)
        if not len(samples):
            raise DataFileError(f"{path} holds no samples")
        if _ends_early(sound.extra_info) or len(samples) < sound.frames < _NO_LENGTH:
            what = f"{len(samples):,} samples a channel were read; copy it again for the rest"
            warn(printable(f"{path} is cut short: {what}"))
        return Recording(samples.T, float(sound.samplerate), None, "sound")


def _ends_early(log: str) -> bool:
    return _NO_LAST_PAGE in log or any(
        int(declared) > int(found) and not any(int(declared) in sizes for sizes in _PIPED_SIZES)
        for declared, found in _DECLARED.findall(log)
    )
