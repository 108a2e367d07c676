"""Imports between the parts of the package run one way."""

import ast
from pathlib import Path

import pyctrex

ROOT = Path(pyctrex.__file__).parent
# Each part imports only from itself and from the lines above its own.
LAYERS = [
    ["_utils"],
    ["_engine", "io", "reference"],
    ["lars", "problem"],
    ["selector", "signals"],
    ["doa", "plots"],
    ["lines"],
    ["datasets"],
    ["studies", "methods"],
    ["auditing", "estimator"],
    ["cli"],
    ["__init__", "__main__"],
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}


def _imported(path):
    """The parts that a file imports from, inside functions and for type checkers too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for package, part, *_ in (f"{name}.__init__".split(".") for name in names):
            assert package != "r_compat", path
            if package == "pyctrex":
                yield part if part in HEIGHT else "__init__"


def test_imports_run_one_way():
    upward = []
    for path in ROOT.rglob("*.py"):
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        upward += [
            f"{path.relative_to(ROOT)} imports {part}"
            for part in _imported(path)
            if part != own and HEIGHT[part] >= HEIGHT[own]
        ]
    assert upward == []
