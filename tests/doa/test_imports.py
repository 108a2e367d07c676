"""The modules of direction finding import one way, and keep out of each other's insides."""

import ast
import graphlib
from pathlib import Path

from pyctrex import doa

ROOT = Path(doa.__file__).parent
ORDER = ["stacks", "arrays", "data", "search", "report"]  # then the entry points
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in ROOT.rglob("*.py")
}


def height(module):
    part = module.split(".")[0]
    return ORDER.index(part) if part in ORDER else len(ORDER)


def test_there_is_no_circle_even_inside_functions():
    imports = {
        module: {
            node.module.removeprefix("pyctrex.doa").lstrip(".") or "__init__"
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pyctrex.doa")
        }
        for module, tree in TREES.items()
    }
    graphlib.TopologicalSorter(imports).prepare()
    assert not [(a, b) for a in imports for b in imports[a] if height(b) > height(a)]


def test_private_members_are_read_only_by_their_owners():
    reaches = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and node.attr not in ("_replace", "_make", "__name__", "__init__")
        and ast.unparse(node.value) not in ("self", "super()")
    ]
    assert reaches == []
