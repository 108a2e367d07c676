"""Give a cell's figure the cell's ``:alt:`` text, and warn of any picture that has none."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

logger = logging.getLogger(__name__)


def describe_images(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for cell in doctree.findall(nodes.container):
        if alt := cell.get("cell_metadata", {}).get("alt"):
            for image in cell.findall(nodes.image):
                image["alt"] = alt
    for image in doctree.findall(nodes.image):
        if not image.get("alt", "").strip():
            logger.warning(
                "A figure has no alt text. Add :alt: to its cell.", location=image.parent
            )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", describe_images)
    return {"parallel_read_safe": True}
