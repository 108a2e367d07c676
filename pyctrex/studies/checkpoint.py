"""The file that lets an interrupted study go on.

It is JSON Lines: a header that identifies the study, then one line per finished trial. Those
are only ever appended, so a kill can at worst leave the last one unfinished, and that trial runs
again.
"""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pyctrex._utils.inputs import warn
from pyctrex._utils.version import __version__
from pyctrex.io.atomic import atomic_path

FORMAT_VERSION = 1
_FORMAT = "pyctrex study checkpoint"
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()
_SURROUNDINGS = "surroundings"  # absent from the header up to pyctrex 0.1
_REMEDY = "The file is unchanged. Use another path, or delete it to start again."


class Checkpoint:
    """The finished trials of one study, on disk."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        content = self.path.read_bytes() if self.path.exists() else b""
        if not _OPENING.startswith(content[: len(_OPENING)]):
            raise ValueError(f"{self.path} is not a checkpoint of a study. {_REMEDY}")
        self._intact_size = content.rfind(b"\n") + 1
        self._lines = content[: self._intact_size].splitlines()
        self.study = self._read_header() if self._lines else None

    def resume(
        self, study: Mapping[str, Any], surroundings: Mapping[str, str]
    ) -> dict[tuple[int, int], dict[str, float]]:
        """Ready the file for `append` and return its scores by (setting, trial)."""
        self._surroundings = surroundings
        if self.study is None:
            self.study = {**study, "pyctrex version": __version__, _SURROUNDINGS: surroundings}
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_bytes(self._header())
            return {}
        changed = [name for name, value in study.items() if self.study.get(name) != value]
        if moved := _differences(self.study.get(_SURROUNDINGS, {}), surroundings):
            more = f" and {len(moved) - 1} more" * (len(moved) > 1)
            changed = changed or [f"trial function, through {moved[0]}{more}"]
        if changed:
            raise ValueError(
                f"The checkpoint {self.path} belongs to a different study: it differs in "
                f"{' and '.join(changed)}. {_REMEDY}"
            )
        finished = dict(self._read_trials())
        if (begun := self.study.get("pyctrex version")) != __version__:
            warn(
                f"The checkpoint {self.path} was begun with pyctrex {begun} and goes on with "
                f"{__version__}. If the releases use seeds differently, a fresh run with the same "
                "seed will not repeat it exactly."
            )
        if _SURROUNDINGS not in self.study and len(surroundings) > 1:
            warn(
                f"The checkpoint {self.path} is from a release that did not record the containers, "
                "objects and helper functions that a trial reads. Delete it if any has changed."
            )
        os.truncate(self.path, self._intact_size)
        return finished

    def forget_changed(self, surroundings: Mapping[str, str]) -> None:
        """Stop checking what the trials themselves have changed, such as a log or a cache."""
        recorded = dict((self.study or {}).get(_SURROUNDINGS, {}))
        changed = recorded.keys() & _differences(self._surroundings, surroundings)
        if self.study and changed:
            self.study[_SURROUNDINGS] = {k: v for k, v in recorded.items() if k not in changed}
            trials = self.path.read_bytes().partition(b"\n")[2]
            with atomic_path(self.path) as draft:
                draft.write_bytes(self._header() + trials)

    def _header(self) -> bytes:
        return _encode({"format": _FORMAT, "format_version": FORMAT_VERSION, "study": self.study})

    def append(self, key: tuple[int, int], scores: Mapping[str, float]) -> None:
        """Record the scores of one (setting, trial)."""
        with self.path.open("ab") as file:
            file.write(_encode({"setting": key[0], "trial": key[1], "scores": scores}))

    def _read_header(self) -> dict[str, Any]:
        try:
            header = json.loads(self._lines[0])
            newer = header["format_version"] > FORMAT_VERSION
            study = {} if newer else dict(header["study"])
        except (ValueError, KeyError, TypeError):
            raise self._damaged(1) from None
        if newer:
            raise ValueError(
                f"The checkpoint {self.path} has format version {header['format_version']}, but "
                f"this pyctrex reads up to version {FORMAT_VERSION}. Upgrade pyctrex."
            )
        return study

    def _read_trials(self) -> Iterator[tuple[tuple[int, int], dict[str, float]]]:
        for number, line in enumerate(self._lines[1:], start=2):
            try:
                record = json.loads(line)
                scores = {name: float(value) for name, value in record["scores"].items()}
                yield (int(record["setting"]), int(record["trial"])), scores
            except (ValueError, KeyError, TypeError, AttributeError):
                raise self._damaged(number) from None

    def _damaged(self, line: int) -> ValueError:
        remedy = "Delete that line to run its trial again." if line > 1 else _REMEDY
        return ValueError(f"Line {line} of the checkpoint {self.path} is damaged. {remedy}")


def _differences(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Name what differs. A part that came or went shows in the digest of what holds it."""
    return [name for name, digest in now.items() if before.get(name, digest) != digest]


def _encode(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
