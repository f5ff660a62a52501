"""The target for the command."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from .datasets import mixture
from .harness import Race, target

PIECES, PIECE_ROWS = 10, 10_000_000
# On a local disk pyarrow is quicker without its default buffering.
READ = "import sys, pyarrow.parquet as pq; print(len(pq.read_table(sys.argv[1], pre_buffer=False)))"


@target("parquet", "the command on a 1e8-row Parquet column", "pyarrow, only reading it", 1 / 1.5)
def parquet() -> Race:
    """Each side is a new process, as a command is."""
    folder = tempfile.TemporaryDirectory()  # `run` holds it, and it is removed with the race
    with pq.ParquetWriter(Path(folder.name, "x.parquet"), pa.schema({"x": pa.float64()})) as file:
        for seed in range(PIECES):
            file.write_table(pa.table({"x": mixture(PIECE_ROWS, seed)}))

    def run(*arguments: str) -> bytes:
        return subprocess.check_output([sys.executable, *arguments, Path(folder.name, "x.parquet")])

    return Race(lambda: run("-m", "kdefast"), lambda: run("-c", READ))
