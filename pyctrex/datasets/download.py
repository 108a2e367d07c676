"""Find the files of a measured data set on this computer, or download them.

``origins.csv`` has a row for each file: its place in the data folder, and its repository, commit,
path, SHA-256 and licence.
"""

import csv
import os
import warnings
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict
from urllib.parse import quote

from tqdm import TqdmWarning

from pyctrex._utils.fields import Fields

HOST = "https://raw.githubusercontent.com"


class MeasuredData(Fields):
    """A measured data set. The function that fetches it describes its other fields.

    Attributes
    ----------
    units : dict
        The unit of each field that has one.
    credit, licence : str
        Whose data these are, and the licence of the repository that they come from.
    urls : list of str
        The addresses of the original files.
    """

    units: dict[str, str]
    credit: str
    licence: str
    urls: list[str]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Where(TypedDict, total=False):
    """The arguments that every ``fetch_*`` function takes.

    Attributes
    ----------
    data_home : path, optional
        The folder that holds the files. By default it is the one that the environment variable
        ``PYCTREX_DATA`` names, or else ``pyctrex`` in the user's cache folder.
    download_if_missing : bool, optional
        By default, missing files are downloaded, except into the folder of ``PYCTREX_DATA``.
    """

    data_home: str | os.PathLike[str] | None
    download_if_missing: bool | None


class Origin(NamedTuple):
    """A row of ``origins.csv``."""

    file: str
    repository: str
    commit: str
    path: str
    sha256: str
    licence: str

    @property
    def url(self) -> str:
        """The address of the file at its commit."""
        return f"{HOST}/{self.repository}/{self.commit}/{quote(self.path)}"


class Originals(NamedTuple):
    """The checked files of a data set, in the order of ``origins.csv``."""

    paths: list[Path]
    origins: list[Origin]

    def record(self, **fields: Any) -> MeasuredData:
        """Return the fields together with the files' licences and addresses."""
        licences = dict.fromkeys(origin.licence for origin in self.origins)
        urls = [origin.url for origin in self.origins]
        return MeasuredData(**fields, licence=" and ".join(licences), urls=urls)


def read_origins() -> list[Origin]:
    """Return the origins of all files."""
    text = files("pyctrex.datasets").joinpath("origins.csv").read_text(encoding="utf-8")
    return [Origin(**row) for row in csv.DictReader(text.splitlines())]


def originals(
    subfolder: str,
    /,
    *,
    data_home: str | os.PathLike[str] | None = None,
    download_if_missing: bool | None = None,
) -> Originals:
    """Return the files that belong in ``subfolder`` of the data folder. See ``Where``."""
    # In a notebook without widgets, pooch's import warns of a progress bar that is not used here.
    with warnings.catch_warnings(action="ignore", category=TqdmWarning):
        import pooch

    named = os.environ.get("PYCTREX_DATA") if data_home is None else None
    home = Path(data_home or named or pooch.os_cache("pyctrex")).expanduser()
    origins = [origin for origin in read_origins() if origin.file.startswith(f"{subfolder}/")]
    if not named if download_if_missing is None else download_if_missing:
        try:
            for origin in _missing(origins, home):
                path = home / origin.file
                pooch.retrieve(origin.url, origin.sha256, path.name, path.parent)
        except (OSError, ValueError) as error:  # pooch raises ValueError at a wrong hash
            raise _not_found(f"The download failed ({error}).", origins, home) from error
    if _missing(origins, home):
        reason = "PYCTREX_DATA is set" if download_if_missing is None else "it is turned off"
        reason = f"There was no download, as {reason}; download_if_missing=True asks for one."
        raise _not_found(reason, origins, home)
    for origin in origins:
        if pooch.file_hash(str(home / origin.file)) != origin.sha256:
            raise OSError(
                f"{home / origin.file} differs from the original, whose SHA-256 is "
                f"{origin.sha256}. Move it away, or replace it with {origin.url}"
            )
    return Originals([home / origin.file for origin in origins], origins)


def _missing(origins: list[Origin], home: Path) -> list[Origin]:
    return [origin for origin in origins if not (home / origin.file).is_file()]


def _not_found(reason: str, origins: list[Origin], home: Path) -> FileNotFoundError:
    steps = [f"  {origin.url}\n    as {home / origin.file}" for origin in _missing(origins, home)]
    return FileNotFoundError(
        "\n".join([f"The data set is not in {home}. {reason} To supply it by hand, save", *steps])
    )
