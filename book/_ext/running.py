"""Run a page's code as a reader would: alone, in an empty folder.

A page that fetches measured data is a case study. The build does not run those, so that it needs
neither data nor a network. It shows the outputs that ``book/run_pages.py`` stored in ``outputs/``.
"""

import copy
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import myst_nb.sphinx_
import nbformat
from myst_nb.core.execute import NotebookClientBase
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError
from nbformat import NotebookNode
from sphinx.application import Sphinx

BOOK = Path(__file__).parents[1]
RESULT = re.compile(r"(?:\.\./)?(results/([\w{}]+\.\w+))")
UNPACK = """\
# The recorded tables that this page shows.
from pathlib import Path

Path("results").mkdir(exist_ok=True)
for name, text in {tables!r}.items():
    if not Path("results", name).exists():
        Path("results", name).write_text(text, encoding="utf-8")"""


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def is_case_study(notebook: NotebookNode) -> bool:
    return any(re.search(r"\bfetch_\w+\(", cell.source) for cell in code_cells(notebook))


def stored_path(page: str) -> Path:
    return BOOK / "outputs" / f"{page}.json"


def recorded_tables(notebook: NotebookNode) -> Iterator[Path]:
    """Yield the files that the code names. ``results/doa_{part}.csv`` stands for several."""
    code = "\n".join(cell.source for cell in code_cells(notebook))
    words = "|".join(set(re.findall(r"\w+", code)))
    names = [re.sub(r"{\w+}", f"({words})", name) for _, name in RESULT.findall(code)]
    for path in sorted((BOOK / "results").iterdir()):
        if any(re.fullmatch(name, path.name) for name in names):
            yield path


def standalone(notebook: NotebookNode) -> NotebookNode:
    """Return a copy that needs no clone: a first cell writes out the tables that it reads."""
    tables = {path.name: path.read_text("utf-8") for path in recorded_tables(notebook)}
    notebook = copy.deepcopy(notebook)
    for cell in code_cells(notebook):
        cell.source = RESULT.sub(r"\1", cell.source)
    if tables:
        folded = {"jupyter": {"source_hidden": True}}
        unpack = nbformat.v4.new_code_cell(UNPACK.format(tables=tables), metadata=folded)
        notebook.cells.insert(0, unpack)
    return notebook


def run(notebook: NotebookNode) -> None:
    """Fill in the outputs, or raise ``CellExecutionError``."""
    alone, cells = standalone(notebook), code_cells(notebook)
    # No progress bars, however slow the machine. Any backend but the kernel's loses the figures.
    environment = {**os.environ, "TQDM_MININTERVAL": "86400"}
    environment.pop("MPLBACKEND", None)
    client = NotebookClient(alone, timeout=600, coalesce_streams=True, record_timing=False)
    with tempfile.TemporaryDirectory() as folder:
        try:
            client.execute(cwd=folder, env=environment)
        finally:
            for cell, done in zip(reversed(cells), reversed(code_cells(alone)), strict=False):
                cell.outputs, cell.execution_count = done.outputs, done.execution_count
    notebook.metadata.language_info = alone.metadata.language_info


def restore(notebook: NotebookNode, page: str) -> None:
    """Fill in the stored outputs, or raise ``LookupError`` if they are from other code."""
    path, cells = stored_path(page), code_cells(notebook)
    stored = nbformat.read(path, as_version=4) if path.exists() else nbformat.v4.new_notebook()
    if [cell.source for cell in cells] != [cell.source for cell in stored.cells]:
        raise LookupError(f"The code has changed. Run: python book/run_pages.py --record {page}")
    for cell, done in zip(cells, stored.cells, strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    notebook.metadata.language_info = stored.metadata.language_info


def setup(app: Sphinx) -> dict[str, bool]:
    def create_client(notebook, source, config, logger, _format) -> NotebookClientBase:
        for path in recorded_tables(notebook):
            app.env.note_dependency(str(path))
        try:
            if is_case_study(notebook):
                app.env.note_dependency(str(stored_path(app.env.docname)))
                restore(notebook, app.env.docname)
            else:
                run(notebook)
        except (CellExecutionError, CellTimeoutError, LookupError) as error:
            logger.warning(str(error), subtype="exec")
        return NotebookClientBase(notebook, Path(source), config, logger)

    myst_nb.sphinx_.create_client = create_client  # MyST-NB has no setting for another runner
    return {"parallel_read_safe": True}
