"""SigMF recordings, collections and archives, by version 1.2 of the specification.

The sigmf package takes the headers of later captures for samples, sees only one recording of an
archive, and unpacks and hashes all the data before a size limit could refuse it.
"""

import hashlib
import json
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyctrex._utils.display import printable
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import check_samples
from pyctrex.io.table import preview

SUFFIX = re.compile(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$")
_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_DATATYPE = re.compile(r"([cr])(f(?=32|64)|[iu])(8|16|32|64)(?:_([lb])e)?")


def read(path: Path, wanted: str, max_bytes: int) -> tuple[Array, float | None, float | None]:
    """Return the samples as (channels, samples), the sample rate and the centre frequency."""
    with ExitStack() as stack:
        files = _Files(path, max_bytes, stack)
        streams = [_Stream(files, name) for name in _choose(files, wanted)]
        check_samples(path, sum(stream.memory for stream in streams), max_bytes)
        found = {
            "lengths": {stream.length for stream in streams},
            "sample rates": {stream.about.get("core:sample_rate") for stream in streams},
            "centre frequencies": {c.get("core:frequency") for s in streams for c in s.captures},
        }
        for name, values in found.items():
            values.discard(None)
            if len(values) > 1:
                raise DataFileError(
                    f"{path} mixes several {name}, from {min(values):g} to {max(values):g}; save "
                    "the part that has one"
                )
        _, rate, carrier = (float(values.pop()) if values else None for values in found.values())
        rows = [stream.samples() for stream in streams]
        return rows[0] if len(rows) == 1 else np.vstack(rows), rate, carrier


class _Files:
    """The members of an archive, or the files beside a loose one. Nothing is extracted."""

    def __init__(self, path: Path, max_bytes: int, stack: ExitStack) -> None:
        self.path, self.max_bytes = path, max_bytes
        self.members: dict[str, tuple[int, Callable[[], Any]]] = {}
        self.is_archive = path.suffix not in (_META, _DATA, _COLLECTION)
        if not self.is_archive:
            self.names = [path.name.replace(_DATA, _META)]
            return
        if path.suffix == ".zip":
            zipped = stack.enter_context(zipfile.ZipFile(path))
            for info in zipped.infolist():
                self.members[info.filename] = info.file_size, partial(zipped.open, info)
        else:
            tar, size = stack.enter_context(tarfile.open(path)), path.stat().st_size  # noqa: SIM115
            for member in tar:  # in a packed archive the way to each leads through all before it
                if (end := member.offset_data + member.size) > size:
                    check_samples(path, end, max_bytes)
                name = posixpath.normpath(member.name)
                self.members[name] = member.size, partial(tar.extractfile, member)
        # macOS adds a ._ file of attributes for each member.
        self.names = [name for name in self.members if "/._" not in f"/{name}"]

    def find(self, name: str) -> tuple[int, Callable[[], Any]]:
        """Return a file's size, and the function that opens it."""
        if posixpath.isabs(name) or ".." in Path(name).parts:
            raise DataFileError(f"{self.path} refers to {name}, which is outside its folder")
        if not self.is_archive and (beside := self.path.parent / name).is_file():
            return beside.stat().st_size, partial(beside.open, "rb")
        if name not in self.members:
            raise DataFileError(f"{self.path} needs the file {name}, which is missing")
        return self.members[name]

    def metadata(self, name: str) -> bytes:
        size, open_it = self.find(name)
        check_samples(self.path, size, max(self.max_bytes, 2**24))
        with open_it() as stream:
            return bytes(stream.read())


def _choose(files: _Files, wanted: str) -> list[str]:
    """Return the metadata files to read: the one wanted, a collection's in order, or the only."""
    names = [name for name in files.names if name.endswith(_META)]
    collections = [name for name in files.names if name.endswith(_COLLECTION)]
    if len(collections) == 1 and not wanted:
        found = []
        for entry in json.loads(files.metadata(collections[0]))["collection"]["core:streams"]:
            name, digest = (entry["name"], entry.get("hash")) if isinstance(entry, dict) else entry
            found.append(_named(files, names, name))
            if digest and digest.lower() != hashlib.sha512(files.metadata(found[-1])).hexdigest():
                warn(printable(f"{files.path}: {found[-1]} has changed since it was collected"))
        names = found
    elif wanted or len(names) > 1:
        names = [_named(files, names, wanted)]
    if not names:
        raise DataFileError(f"{files.path} holds no recording")
    return names


def _named(files: _Files, names: list[str], wanted: str) -> str:
    own = SUFFIX.sub("", wanted) + _META
    if files.path.suffix == _COLLECTION:
        return own
    if len(found := [name for name in names if f"/{name}".endswith(f"/{own}")]) == 1:
        return found[0]
    stems = [name.removesuffix(_META) for name in names] or ["nothing"]
    problem = f"has no single recording {wanted!r}" if wanted else "holds several recordings"
    raise DataFileError(
        f"{files.path} {problem}; pick one, as in {files.path}:{stems[0]}, from: {preview(stems)}"
    )


class _Stream:
    """One recording: where its samples lie in its data file, and of what type they are."""

    def __init__(self, files: _Files, name: str) -> None:
        meta, is_own = json.loads(files.metadata(name)), files.path.suffix in (_META, _DATA)
        self.source = f"{files.path}" if is_own else f"{files.path}:{name.removesuffix(_META)}"
        self.about, self.captures = meta["global"], meta.get("captures") or []
        self.channels = self._count(self.about, "num_channels", 1)
        datatype = self.about.get("core:datatype")
        if not (parts := _DATATYPE.fullmatch(str(datatype).lower())):
            raise DataFileError(f"{self.source}: core:datatype is {datatype!r}, not a SigMF type")
        self.parts = 2 if parts[1] == "c" else 1
        self.dtype = np.dtype(f"{'>' if parts[4] == 'b' else '<'}{parts[2]}{int(parts[3]) // 8}")
        self.exact = np.promote_types(self.dtype, np.float32)
        data = self.about.get("core:dataset") or posixpath.basename(name)[: -len(_META)] + _DATA
        size, self.open = files.find(posixpath.join(posixpath.dirname(name), data))
        self.frame = self.channels * self.parts * self.dtype.itemsize
        self.chunks = self._find_chunks(size - self._count(self.about, "trailing_bytes"))
        self.length = sum(length for _, length in self.chunks) // self.frame
        self.memory = self.length * self.channels * self.parts * self.exact.itemsize
        if not self.length:
            raise DataFileError(f"{self.source} holds no samples")

    def _count(self, fields: dict[str, Any], name: str, least: int = 0) -> int:
        value = fields.get(f"core:{name}", least)
        if not isinstance(value, int | float) or value % 1 or value < least:
            raise DataFileError(f"{self.source}: core:{name} cannot be {value!r}")
        return int(value)

    def _find_chunks(self, end: int) -> list[tuple[int, int]]:
        """Return the offset and the length in bytes of each run of samples between headers."""
        starts = [self._count(capture, "sample_start") for capture in self.captures]
        if starts != sorted(starts):
            raise DataFileError(f"{self.source}: the captures are not sorted by core:sample_start")
        # A recording that is split over files may count its samples from the first file on.
        first = self._count(self.about, "offset")
        first *= bool(starts) and first <= starts[0]
        chunks, offset, done = [], 0, first
        for start, capture in zip(starts, self.captures, strict=True):
            if header := self._count(capture, "header_bytes"):
                chunks.append((offset, (start - done) * self.frame))
                offset, done = sum(chunks[-1]) + header, start
        spare = (end - offset) % self.frame
        if offset > end:
            raise DataFileError(f"{self.source} is cut short before its last capture; copy it anew")
        if spare:
            doubt = (
                f"{self.source} is cut short, or core:datatype or core:num_channels is wrong: its "
                f"last {spare} bytes are no whole sample. Add them to core:trailing_bytes"
            )
            if self.channels > 1:  # an undeclared header would swap the channels
                raise DataFileError(doubt)
            warn(printable(doubt))
        elif starts and (starts[-1] - done) * self.frame > end - offset:
            warn(printable(f"{self.source} is cut short before its last capture"))
        indexed = zip(starts, self.captures, strict=True)
        if len({c["core:global_index"] - s for s, c in indexed if "core:global_index" in c}) > 1:
            warn(printable(f"{self.source}: its captures were joined across samples that are lost"))
        return [*chunks, (offset, end - offset - spare)]

    def samples(self) -> Array:
        """Return them as (channels, samples), with integers scaled to ±1."""
        with self.open() as stream:
            expected = self.about.get("core:sha512", "").lower()
            if expected and hashlib.file_digest(stream, "sha512").hexdigest() != expected:
                raise DataFileError(
                    f"{self.source} is cut short or has changed: its core:sha512 does not match. "
                    "Copy it anew, or remove that field"
                )
            values, done = np.empty(self.memory // self.exact.itemsize, self.exact), 0
            for offset, length in self.chunks:
                stream.seek(offset)
                for start in range(0, length, 2**24):
                    block = np.frombuffer(stream.read(min(2**24, length - start)), self.dtype)
                    values[done : (done := done + len(block))] = block
        if done < len(values):
            raise EOFError("the data end early")
        if self.dtype.kind != "f":
            values /= 2 ** (8 * self.dtype.itemsize - 1)
            values -= self.dtype.kind == "u"
        values = values.view(np.result_type(self.exact, 1j)) if self.parts == 2 else values
        return values.reshape(-1, self.channels).T
