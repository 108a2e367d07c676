"""Run the case studies on their data, and fail if a stored finding is no longer true.

Each page runs in an empty folder. Its assertions must hold, and what it prints must agree with
``outputs/``: words and whole numbers exactly, and decimals as far as another processor's rounding
allows. Figures are not compared. A page that is named but is no case study is only run.
"""

import argparse
import base64
import io
import re
import sys
import time

import nbformat
from _ext import running
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from nbclient.exceptions import CellExecutionError
from PIL import Image

DECIMAL = re.compile(r"(-?\d+\.\d+)")
MARKUP = re.compile(r"<style.*?</style>|<[^>]*>")


def agree(old, new):
    """Whether two texts are the same, but for 1% or two units in the last place of a decimal."""
    parts = [DECIMAL.split(text) for text in (old, new)]
    if len({tuple(tuple(words.split()) for words in own[::2]) for own in parts}) > 1:
        return False
    return all(
        abs(float(a) - float(b)) <= max(2.5 / 10 ** len(a.partition(".")[2]), abs(float(a)) / 100)
        for a, b in zip(parts[0][1::2], parts[1][1::2], strict=True)
    )


def printed(cell):
    """Return the text that a cell shows."""
    texts = []
    for output in cell.outputs:
        if output.get("name") == "stdout":
            texts.append(output.text)
        elif "data" in output and "image/png" not in output.data:
            html = output.data.get("text/html", "").replace("\n", "").replace("</tr>", "\n")
            texts.append(re.sub(" +", " ", MARKUP.sub(" ", html)) or output.data["text/plain"])
    return "\n".join(texts)


def shrunk(picture):
    """Return a PNG picture in base64 with 64 colours, which takes a third of the room."""
    image, buffer = Image.open(io.BytesIO(base64.b64decode(picture))), io.BytesIO()
    image.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def record(notebook, page):
    cells = running.code_cells(notebook)
    for number, cell in enumerate(cells):
        cell.id, cell.metadata = str(number), {}
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = shrunk(output.data["image/png"])
    language = {"language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    running.stored_path(page).parent.mkdir(parents=True, exist_ok=True)
    stored = nbformat.v4.new_notebook(cells=cells, metadata=language)
    nbformat.write(stored, running.stored_path(page))


def faults(notebook, page, compare):
    """Run a page, and yield what is wrong with it."""
    cells = running.code_cells(notebook)
    try:
        if compare:
            running.restore(notebook, page)
        stored = [printed(cell) for cell in cells]
        running.run(notebook)
    except (CellExecutionError, LookupError) as error:
        yield str(error)
        return
    for cell, old in zip(cells, stored, strict=True):
        if compare and not agree(old, printed(cell)):
            yield f"A finding has changed from\n{old}\nto\n{printed(cell)}"
        if "remove-stderr" not in cell.metadata.get("tags", []):
            yield from (output.text for output in cell.outputs if output.get("name") == "stderr")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="such as genes; by default all case studies")
    parser.add_argument("--record", action="store_true", help="store the outputs of this run")
    parser.add_argument("--show", action="store_true", help="print the text of the outputs")
    args = parser.parse_args()
    failed = False
    for page in args.pages or sorted(path.stem for path in running.BOOK.glob("*.md")):
        text = (running.BOOK / f"{page}.md").read_text("utf-8")
        if not is_myst_markdown_notebook(text):
            continue
        notebook, start = read_myst_markdown_notebook(text), time.monotonic()
        is_stored = running.is_case_study(notebook)
        if not (is_stored or args.pages):
            continue
        found = list(faults(notebook, page, compare=is_stored and not args.record))
        if args.show:
            print(*filter(None, map(printed, running.code_cells(notebook))), sep="\n")
        if is_stored and args.record and not found:
            record(notebook, page)
        verdict = "FAILED" if found else "passed"
        print(
            *found, f"{page}: {verdict} in {time.monotonic() - start:.0f} s", sep="\n", flush=True
        )
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
