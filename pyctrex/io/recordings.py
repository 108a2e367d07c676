"""Read multichannel recordings: WAV through soundfile, and SigMF through its own library."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyctrex._utils.extras import require
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array
from pyctrex.io.detect import SOUND
from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import MAX_BYTES
from pyctrex.io.source import locate

_SIGMF = re.compile(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$")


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
        return bool(_SIGMF.search(path.name) or re.match(SOUND, file.read(16), re.DOTALL))


def read_recording(source: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Recording:
    """Read a multichannel WAV, FLAC or SigMF recording. This needs the extra ``recordings``.

    Parameters
    ----------
    source : path-like
        For SigMF, either file of the pair, an archive, or a collection with a stream per channel.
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
    path, variable = locate(source)
    if variable:
        raise DataFileError(f"{path} is a recording, and has no variable {variable!r}")
    read = _read_sigmf if _SIGMF.search(path.name) else _read_sound
    try:
        return read(path, max_bytes)
    except (DataFileError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # the libraries raise many kinds
        cause = f"{type(error).__name__}: {error}"[:200]
        raise DataFileError(f"{path} cannot be read as a recording ({cause})") from error


def _check_size(path: Path, num_samples: int, max_bytes: int) -> None:
    if num_samples == 0:
        raise DataFileError(f"{path} holds no samples")
    if 8 * num_samples > max_bytes:
        raise DataFileError(
            f"{path} expands to {8 * num_samples:,} bytes, and the limit is {max_bytes:,}. Cut out "
            "a part, or raise max_bytes (--max-bytes)"
        )
    require_memory(8 * num_samples, f"The samples of {path}", "Cut out a part of the recording.")


def _read_sound(path: Path, max_bytes: int) -> Recording:
    with require("soundfile", "recordings", "Reading sound").SoundFile(path) as sound:
        _check_size(path, sound.frames * sound.channels, max_bytes)
        return Recording(sound.read(always_2d=True).T, float(sound.samplerate), None, "sound")


def _read_sigmf(path: Path, max_bytes: int) -> Recording:
    opened = require("sigmf.sigmffile", "recordings", "Reading SigMF").fromfile(str(path))
    streams: list[Any] = [opened]
    if hasattr(opened, "get_stream_names"):
        streams = [opened.get_SigMFFile(stream_name=name) for name in opened.get_stream_names()]
    widths = [stream.get_global_field("core:num_channels", 1) for stream in streams]
    _check_size(path, sum(widths) * max(stream.sample_count for stream in streams), max_bytes)
    found = {
        "lengths": {stream.sample_count for stream in streams},
        "sample rates": {stream.get_global_field("core:sample_rate") for stream in streams},
        "centre frequencies": {
            capture.get("core:frequency") for stream in streams for capture in stream.get_captures()
        },
    }
    for name, values in found.items():
        values.discard(None)
        if len(values) > 1:
            raise DataFileError(
                f"{path} mixes several {name}, from {min(values):g} to {max(values):g}; save the "
                "part that has one"
            )
    rows = [s.read_samples().reshape(-1, width).T for s, width in zip(streams, widths, strict=True)]
    _, rate, carrier = (float(values.pop()) if values else None for values in found.values())
    return Recording(np.vstack(rows), rate, carrier, "SigMF")
