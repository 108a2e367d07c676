"""Tell the format of a file from its first bytes, so that a wrong suffix does no harm."""

import os
import re
import zipfile

from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import Reading

_SAVE = "save the data as CSV, TSV, .npy, .npz, .mat, .rds, .RData, .rda, .parquet or .xlsx"
_RECORDING = "not a table; `pyctrex doa` reads it"
_PICKLE = f"a pickle, which is never loaded; {_SAVE}"
_HDF5 = rb"\x89HDF\r\n\x1a\n"
SOUND = rb"(RIF[FX]|RF64|BW64)....WAVE|riff\x2e\x91|fLaC[\0\x80]|OggS\0|FORM....AIF"

# Patterns for the first bytes. A format is the name of its module in pyctrex.io.formats.
_FORMATS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1.*\0": "parquet",
    rb"MATLAB.*\0|.{512}" + _HDF5: "matlab",
    rb"RD[XAB][23]\r?\n|X\n\0\0|B\n[\2\3]\0|A\r?\n[23](\r?\n\d{6}){2}\r?\n": "r",
    rb"(\xef\xbb\xbf)?\s*<(\?xml\b|MicArray\b)|(\xff\xfe|\xfe\xff\0)<\0\?\0x": "acoular",
}
_REFUSED = {
    SOUND: f"a FLAC, Ogg, AIFF or WAV recording, {_RECORDING}",
    rb'\s*\{.*"core:\w+"|[^\0]*\.sigmf-(meta|data)\0': f"a SigMF recording, {_RECORDING}",
    rb"ID3[\2-\4]": "MP3 sound; `pyctrex doa` reads WAV recordings",
    rb"Octave-1-[LB]": "in Octave's binary format; write it with save -v7",
    rb"# Created by Octave": "in Octave's text format; write it with save -v7",
    rb"\xd0\xcf\x11\xe0": f"an old .xls workbook, or one with a password; {_SAVE}",
    rb"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip, bzip2 or xz",
    rb".{257}ustar": "a tar archive; unpack it",
    rb"ARROW1\0|FEA1.*\0": f"an Arrow or Feather file; {_SAVE}",
    rb"%%MatrixMarket": "a Matrix Market file; load it with scipy.io.mmread",
    rb'\s*(\[\s*)?\{\s*"': f"JSON; {_SAVE}",
    rb"\x80[\2-\5]": _PICKLE,
    _HDF5: f"an HDF5 file; {_SAVE}",
}
_REFUSED_NAMES = {
    rb".*\.sigmf(-\w+|\.\w+)?$": f"a SigMF recording, {_RECORDING}",
    rb".*\.(pkl|pickle|joblib|pt)$": _PICKLE,
}
# Byte-order marks. UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\xef\xbb\xbf": "utf-8-sig",
}


def detect_format(file: Reading) -> str:
    """Return the name of the module that reads a file, or say what else the file is."""
    path = file.path
    with file.open() as stream:
        head = stream.read(4096)
    if not head:
        raise DataFileError(f"{path} is empty")
    name, what = _look_up(_FORMATS, head), _look_up(_REFUSED, head)
    if not name and path.suffix.lower() == ".mat" and b"\0" in head:
        # Version 4 has no signature, and "save -ascii" writes text under the same suffix.
        name = "matlab" if re.match(_HDF5, head) or not what else ""
    what = _look_up(_REFUSED_NAMES, os.fsencode(path.name.lower())) or what
    if what and not name:
        raise DataFileError(f"{path} is {what}")
    is_archive = head.startswith(b"PK\x03\x04")
    if file.unpacker and (is_archive or name not in ("r", "")):
        raise DataFileError(f"{path} is packed; unpack it, as only text and R files are read so")
    if name != "npy":  # which is memory-mapped
        file.check_size(path.stat().st_size)
    if is_archive:
        return _archive_format(file)
    if not name and b"\0" in head and not marked_encoding(head):
        raise DataFileError(f"{path} has zero bytes: a binary format that is not known; {_SAVE}")
    return name or "text"


def marked_encoding(head: bytes) -> str:
    """Return the Unicode encoding that a byte-order mark or the zero bytes of UTF-16 reveal."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    is_wide = max(even, odd) > max(len(head) / 8, 4 * min(even, odd))
    return _look_up(_ENCODINGS, head) or ("utf-16-be" if even > odd else "utf-16-le") * is_wide


def _look_up(patterns: dict[bytes, str], head: bytes) -> str:
    return next((found for start, found in patterns.items() if re.match(start, head, re.S)), "")


def _archive_format(file: Reading) -> str:
    with zipfile.ZipFile(file.path) as archive:
        members = archive.namelist()
    if "xl/workbook.bin" not in members and any(re.fullmatch(r"xl/.*\.xml", m) for m in members):
        return "excel"
    if any(member.endswith(".npy") for member in members):
        return "npy"
    raise DataFileError(f"{file.path} is a ZIP archive of another kind; unpack it, or {_SAVE}")
