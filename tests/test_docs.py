"""The manual's examples run, its links lead somewhere, and the public names are the listed ones."""

import doctest
import importlib.metadata
import os
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import kdefast

from .datasets import HERE

ROOT = HERE.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name)
def test_a_pages_examples_run(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(BLOCK.findall(page.read_text("utf-8"))), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "KDEWarning" not in done.stderr, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("module", ["", "compat", "plot"])
def test_docstring_examples(module):
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    space = getattr(kdefast, module) if module else kdefast
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for member in (getattr(space, name) for name in space.__all__ if name != "__version__"):
        for test in finder.find(member, module=False, globs={"kdefast": kdefast, "np": np}):
            if member.__name__ != "KernelDensity" or test.name == "KernelDensity":  # not sklearn's
                runner.run(test)
            plt.close("all")
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("module", ["", "compat", "plot"])
def test_nothing_is_public_by_accident(module):
    space = getattr(kdefast, module) if module else kdefast
    public = {name for name in vars(space) if not name.startswith("_")}
    assert public <= {*space.__all__, "compat", "plot"}


def test_the_version_is_the_packages():
    assert kdefast.__version__ == kdefast.info()["version"] == importlib.metadata.version("kdefast")
