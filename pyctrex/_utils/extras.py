"""Import optional dependencies, or say which extra provides them."""

import importlib
from types import ModuleType


def require(module_name: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or raise an ``ImportError`` that names the extra to install."""
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module_name.partition('.')[0]}, from pyctrex's extra '{extra}'. "
            f'Install it with: pip install ".[{extra}]" (in a clone of pyctrex).'
        ) from error
