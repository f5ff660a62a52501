"""Imports and includes run one way, down the rows of the tables in docs/architecture.md."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

import kdefast

from .datasets import HERE

PACKAGE = Path(kdefast.__file__).parent
SRC = HERE.parent / "src"

TOP = "the files at the top"
PYTHON_ROWS = [
    {"__init__", "__main__"},
    {"compat", "plot", "_cli"},
    {TOP},
    {"_estimate"},
    {"_bandwidth"},
    {"_input"},
    {"_base"},
]
# kdefast.h declares the records that all of the core shares, so any file may include it.
C_ROWS = [
    {"binding"},
    {"plan"},
    {"gaussian", "compact"},
    {"direct", "statistics"},
    {"base", "simd"},
]


def row(rows, place):
    (number,) = [k for k, places in enumerate(rows) if place in places]
    return number


def python_row(path):
    first = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    is_top = path.parent == PACKAGE and not first.startswith("__")
    return row(PYTHON_ROWS, TOP if is_top else first)


def file_of(module):
    """The package's Python file for this dotted name, if there is one."""
    path = PACKAGE.parent.joinpath(*module.split("."))
    return next((p for p in (path / "__init__.py", path.with_suffix(".py")) if p.exists()), None)


def imported_by(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    files = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("kdefast") for alias in node.names), path
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if module.startswith("kdefast"):
                names = [alias.name for alias in node.names if alias.name != "_core"]
                files |= {file_of(f"{module}.{name}") or file_of(module) for name in names}
    return files


def test_imports_run_one_way():
    graph = {path: imported_by(path) for path in PACKAGE.rglob("*.py")}
    assert PACKAGE / "_estimate" / "_fit.py" in graph[PACKAGE / "_kde.py"]
    pairs = [(path, used) for path in graph for used in graph[path]]
    assert not [(path, used) for path, used in pairs if python_row(used) < python_row(path)]
    graphlib.TopologicalSorter(graph).prepare()  # raises for a circle


def test_every_folder_is_a_package():
    """In a checkout, a folder without __init__.py would yield to the installed one of its name."""
    assert all(path.with_name("__init__.py").exists() for path in PACKAGE.rglob("*.py"))


@pytest.mark.skipif(not SRC.exists(), reason="the C sources are not beside the tests")
def test_includes_run_one_way():
    includes = [
        (path.relative_to(SRC), Path(header))
        for path in SRC.glob("*/*.[ch]")
        for header in re.findall(r'#include "(\w+/.+?)"', path.read_text("utf-8"))
    ]
    assert includes
    upward = {
        f"{path} includes {header}"
        for path, header in includes
        if row(C_ROWS, header.parts[0]) < row(C_ROWS, path.parts[0])
    }
    assert not upward
