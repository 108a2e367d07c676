"""Compare two answers field by field, and show the outcome."""

import html
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pyctrex._utils.display import align
from pyctrex._utils.numerics import Array

TOLERANCE = 1e-8
# The chance that a comparison in law fails a right port. Fifty of them stay within 1 in 100.
FALSE_ALARMS = 1 / 5000
# R estimates cor_coef with an optimiser, which stops early; pyctrex solves for it.
_OPTIMISER_TOLERANCE = 1e-3
# These carry the data's units, so they are compared relative to their largest entry.
_SCALED = ("beta", "RSS", "lambda", "norm_X")


@dataclass(frozen=True, eq=False)
class Field:
    """One field of the result in both languages.

    Attributes
    ----------
    name : str
        R's name for it. Indices are 1-based on both sides.
    r, python : ndarray
    error : float
        The largest difference, relative to R's largest entry or, if the field has no unit and
        that is smaller, to 1. Infinite if the shapes or the missing values differ.
    matches : bool
    difference : str or None
        For a field that does not match, the names of the known differences without which it does.
    corrected : ndarray or None
        R's value without them, if R was run again.
    compared : bool
        False if R gave nothing to compare with.
    """

    name: str
    r: Array
    python: Array
    error: float
    matches: bool
    difference: str | None = None
    corrected: Array | None = None
    compared: bool = True

    @property
    def status(self) -> str:
        """``"match"``, ``"known difference"``, ``"not compared"`` or ``"MISMATCH"``."""
        if not self.compared:
            return "not compared"
        if self.matches:
            return "match"
        return "known difference" if self.difference else "MISMATCH"


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The outcome of a comparison. ``report["T_stop"]`` is a `Field`; ``bool(report)`` is `ok`.

    Attributes
    ----------
    title : str
    fields : tuple of Field
    differences : dict
        The known differences that were removed for R's second run, as name: explanation.
    notes : tuple of str
        pyctrex's warnings, R's error if it stopped, and remarks on R's choice.
    engine : str
        The engine of pyctrex that gave the ``fields``.
    law : LawReport or None
        The comparison of the default engine, if there was one. It counts in the verdict.
    """

    title: str
    fields: tuple[Field, ...]
    differences: Mapping[str, str]
    notes: tuple[str, ...] = ()
    engine: str = ""
    law: "LawReport | None" = None

    @property
    def identical(self) -> bool:
        """Whether every field matches."""
        return not self.causes and all(field.matches for _, field in self._named())

    @property
    def causes(self) -> list[str]:
        """The names of the known differences, here or in `law`."""
        return list({**self.differences, **(self.law.differences if self.law is not None else {})})

    @property
    def mismatches(self) -> list[str]:
        """The names of the fields that differ for no known reason."""
        return [name for name, field in self._named() if field.status == "MISMATCH"]

    @property
    def not_compared(self) -> list[str]:
        """The names of the fields for which R gave nothing to compare with."""
        return [name for name, field in self._named() if not field.compared]

    @property
    def ok(self) -> bool:
        """Whether every field matches R's, as it is or once the known differences are removed."""
        return not (self.mismatches or self.not_compared)

    @property
    def verdict(self) -> str:
        """The outcome in one line."""
        if self.mismatches:
            return f"MISMATCH in {', '.join(self.mismatches)}"
        if self.not_compared:
            return "not compared"
        return "match" if self.identical else f"known difference: {', '.join(self.causes)}"

    def uncompared(self) -> Self:
        """Return the report with its mismatches marked as not compared."""
        fields = [replace(field, compared=field.status != "MISMATCH") for field in self]
        return replace(self, fields=tuple(fields))

    def _named(self) -> Iterator[tuple[str, Field]]:
        yield from ((field.name, field) for field in self)
        if self.law is not None:
            yield from ((f"{field.name} in law", field) for field in self.law)

    def __bool__(self) -> bool:
        return self.ok

    def __iter__(self) -> Iterator[Field]:
        return iter(self.fields)

    def __getitem__(self, name: str) -> Field:
        for field in self.fields:
            if field.name == name:
                return field
        raise KeyError(f"{name!r} is not one of {', '.join(field.name for field in self.fields)}")

    def __repr__(self) -> str:
        rows = self._rows()
        table = align(rows, left=len(rows[0]))
        remarks = [textwrap.fill(remark, 76) for remark in self._remarks()]
        law = [] if self.law is None else ["", repr(self.law)]
        return "\n".join([f"{self.title}: {self.verdict}", *table, *remarks, *law])

    def _repr_html_(self) -> str:
        def tag(name: str, *texts: str) -> str:
            style = ' style="text-align:left;padding:0.1em 0.8em"' if name in ("th", "td") else ""
            return "".join(f"<{name}{style}>{html.escape(text)}</{name}>" for text in texts)

        head, *rows = self._rows()
        body = "".join(f"<tr>{tag('td', *row)}</tr>" for row in rows)
        return (
            f"<p>{html.escape(self.title)}: {tag('strong', self.verdict)}</p>"
            f"<table><thead><tr>{tag('th', *head)}</tr></thead><tbody>{body}</tbody></table>"
            + tag("p", *self._remarks())
            + ("" if self.law is None else self.law._repr_html_())
        )

    def _rows(self) -> list[Sequence[str]]:
        rows = [
            (field.name, _brief(field.r), _brief(field.python), f"{field.error:.1g}", field.status)
            for field in self.fields
        ]
        return [("field", "R", "pyctrex", "error", "status"), *rows]

    def _remarks(self) -> list[str]:
        known = [f"Known difference ({name}): {text}" for name, text in self.differences.items()]
        if known and self.ok:
            known.append("Run again without that, R agrees with pyctrex in every field.")
        engine = [f"Engine: {self.engine}."] * bool(self.engine)
        return engine + known + [f"Note: {note}" for note in self.notes]


class LawReport(Report):
    """The comparison in law. Each `Field` is that measure of a field which differs most.

    Its ``r`` and ``python`` hold the measure in each run, and ``error`` is their gap in standard
    errors. A field named ``rule for ...`` holds the share of runs that broke a rule of the
    calibration, and is there only if some did.
    """

    def _rows(self) -> list[Sequence[str]]:
        rows = [
            (f.name, f"{f.r.mean():.4g}", f"{f.python.mean():.4g}", f"{f.error:.1f}", f.status)
            for f in self.fields
        ]
        return [("mean of", "R", "pyctrex", "gap", "status"), *rows]

    def _remarks(self) -> list[str]:
        odds = f"A right port fails this test at most once in {1 / FALSE_ALARMS:,.0f} times."
        return [*super()._remarks(), f"The gap is in standard errors. {odds}"]


def compare(name: str, r: Any, python: Any) -> Field:
    """Compare one field. R's way of dropping axes of length 1 is no difference.

    Examples
    --------
    >>> compare("T_stop", 3, 3).status, compare("Phi", [0.5, 1], [0.55, 1]).status
    ('match', 'MISMATCH')
    """
    r, python = np.atleast_1d(r), np.atleast_1d(python)
    error = _error(r.squeeze(), python.squeeze(), has_unit=any(part in name for part in _SCALED))
    tolerance = _OPTIMISER_TOLERANCE if name == "cor_coef" else TOLERANCE
    if python.dtype.kind in "biu":
        tolerance = 0
    return Field(name, r, python, error, error <= tolerance)


def _error(r: Array, python: Array, has_unit: bool) -> float:
    if r.shape != python.shape:
        return np.inf
    r, python = r.astype(complex), python.astype(complex)
    finite = np.isfinite(r)
    if not np.isfinite(python[finite]).all() or np.isfinite(python[~finite]).any():
        return np.inf
    gap = np.abs(r[finite] - python[finite]).max(initial=0)
    scale = np.abs(r[finite]).max(initial=0 if has_unit else 1)
    return float(gap / scale) if scale else np.inf if gap else 0.0


def _brief(values: Array) -> str:
    """Show a few numbers as they are, and an array by its shape."""
    is_indices = values.ndim == 1 and values.dtype.kind in "iu"
    if values.size > 1 and not is_indices:
        return f"[{' x '.join(map(str, values.shape))}]"
    if values.dtype == bool:
        return str(values.item()).upper()
    words = ["NA" if np.isnan(value) else f"{value:.7g}" for value in values.flat[:24]]
    return textwrap.shorten(" ".join(words), 24, placeholder=" ...") or "none"
