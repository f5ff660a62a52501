import csv
import io
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import kdefast
from kdefast._cli import main

ROOT = Path(__file__).parents[2]


class Stream(io.TextIOWrapper):
    def __init__(self, raw=b"", terminal=False, encoding="utf-8"):
        super().__init__(io.BytesIO(raw), encoding, newline="")
        self._terminal = terminal

    def isatty(self):
        return self._terminal

    def text(self):
        self.flush()
        return self.buffer.getvalue().decode()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.reader(io.StringIO(self.out)))

    def assert_density_of(self, data, size=None, **options):
        """To the last bit."""
        expected, columns = kdefast.density(data, size, **options), zip(*self.rows[1:], strict=True)
        nodes = np.meshgrid(*expected.axes, indexing="ij")
        for cells, one in zip(columns, (*nodes, expected.values), strict=True):
            found = np.array([cell.removesuffix("Z") for cell in cells], one.dtype)
            np.testing.assert_array_equal(found, one.ravel())

    def assert_groups_of(self, data, groups, size=None, **options):
        expected, rows = kdefast.density_by(data, groups, size, **options), self.rows[1:]
        assert [row[0] for row in rows[:: len(expected.x)]] == list(map(str, expected.labels))
        np.testing.assert_array_equal([float(row[2]) for row in rows], expected.values.ravel())

    def assert_refused(self, *words):
        assert self.status != 0
        assert self.out == ""
        assert self.err.startswith("kdefast: error: ")
        assert self.err.count("\n") == 1
        for word in words:
            assert word in self.err


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Call the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*argv, stdin=None, terminal=False, encoding="utf-8"):
        out, err = (Stream(b"", terminal, encoding) for _ in range(2))
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", Stream(stdin or b"", stdin is None))
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            status = main([str(word) for word in argv])
        return Outcome(status, out.text(), err.text())

    return run


@pytest.fixture
def read(run):
    """Call the command on a file with this content."""

    def read(content, *argv, **how):
        Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("in.csv", *argv, **how)

    return read


@pytest.fixture
def run_without():
    """Call the command in a process that lacks some packages."""

    def run_without(packages, *argv):
        code = (
            f"import runpy, sys; sys.modules.update(dict.fromkeys({packages!r}));"
            "runpy.run_module('kdefast', run_name='__main__')"
        )
        command = [sys.executable, "-c", code, *map(str, argv)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=ROOT)
        return Outcome(done.returncode, done.stdout, done.stderr)

    return run_without
