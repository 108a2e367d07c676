"""Offer each executed page as a Jupyter notebook, with its outputs and in plain Markdown."""

import re
from pathlib import Path
from typing import Any

import nbformat
from running import is_case_study, standalone
from sphinx.application import Sphinx
from sphinx.directives.code import LiteralIncludeReader
from sphinx.util import docname_join

# The innermost directive: its fence, name, argument, options and body.
DIRECTIVE = re.compile(
    r"^(`{3,}|:{3,})\{([\w-]+)\} *([^\n]*)\n((?::[\w-]+:[^\n]*\n)*)"
    r"((?:(?!^[`:]{3,}\{).)*?)^\1$",
    re.MULTILINE | re.DOTALL,
)
ROLE = re.compile(r"\{([a-z:]+)\}`([^`]+)`")
PAGE_LINK = re.compile(r"\[([^\]]+)\]\((?:[\w./]+\.md|(?=#))(?:#[\w-]+)?\)")
ANCHOR = re.compile(r"^\([\w-]+\)=\n", re.MULTILINE)
STORED = " It fetches measured data, and these are the outputs of its last run."


def plain_markdown(text: str, app: Sphinx, page: str) -> str:
    """Spell out the directives, roles and links that only the book understands."""

    def directive(match: re.Match[str]) -> str:
        _, name, argument, options, body = match.groups()
        if name == "literalinclude":
            settings = dict(re.findall(r":([\w-]+): *(.*)", options))
            path = app.env.relfn2path(argument, page)[1]
            return f"```python\n{LiteralIncludeReader(path, settings, app.config).read()[0]}```"
        if name in ("grid", "tab-set"):
            return body
        return f"**{argument or name.capitalize()}**\n\n{body}"

    def citation(key: str) -> tuple[str, str]:
        entry = app.env.get_domain("cite").bibdata.data.entries[key.strip()]
        names = [" ".join(person.last_names).strip("{}") for person in entry.persons["author"]]
        authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        return authors, entry.fields.get("year", "n.d.")

    def role(match: re.Match[str]) -> str:
        name, target = match.groups()
        if name.startswith("cite"):
            style = "{} ({})" if name == "cite:t" else "{}, {}"
            cited = "; ".join(style.format(*citation(key)) for key in target.split(","))
            return cited if name == "cite:t" else f"({cited})"
        if name == "term" or target.endswith(">"):
            return re.sub(r"\s*<.*>", "", target, flags=re.DOTALL)
        if name == "doc" and (title := app.env.titles.get(docname_join(page, target))):
            return f"*{title.astext()}*"
        return f"`{target.lstrip('~')}`"

    found = 1
    while found:
        text, found = DIRECTIVE.subn(directive, text)
    return PAGE_LINK.sub(r"\1", ROLE.sub(role, ANCHOR.sub("", text)))


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    if "kernelspec" not in app.env.metadata.get(page, {}):
        return
    executed = Path(app.env.mystnb_config.output_folder, f"{page}.ipynb")
    notebook = nbformat.read(executed, as_version=4)
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type == "markdown":
            cell.source = plain_markdown(cell.source, app, page)
        else:
            # stderr names this computer's files.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    target = Path(app.outdir, "notebooks", f"{page}.ipynb")
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(standalone(notebook), target)
    url = context["pathto"](f"notebooks/{page}.ipynb", 1)
    link = f'<a href="{url}" download>Download this page as a notebook</a>.'
    line = f'<p class="notebook">{link}{STORED if is_case_study(notebook) else ""}</p>'
    context["body"] = context["body"].replace("</h1>", f"</h1>\n{line}", 1)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", offer_notebook)
    return {"parallel_read_safe": True}
