"""The columns that a part of a folder has in its path, as in year=2024/part-0.parquet."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ._folders import Input
from ._labels import is_whole
from ._source import Batch, Source
from ._table import Choice


def partition_types(inputs: Sequence[Input]) -> dict[str, Any]:
    """Whole numbers where all of a column's values are, and else text."""
    types = {}
    for one in inputs:
        for name, value in one.partition.items():
            if value is not None and not is_whole(value):
                types[name] = pa.string()
            types.setdefault(name, pa.int64())
    return types


def with_partition(source: Source, part: Input, types: Mapping[str, Any]) -> Source:
    """They follow the file's own columns, unless it has them too, as polars writes it."""
    added = [name for name in part.partition if name not in source.names]
    values = {
        place: pa.scalar(part.partition[name], pa.string()).cast(types[name])
        for place, name in enumerate(added, len(source.names))
    }

    def batches(choice: Choice) -> Iterator[Batch]:
        # If no other is chosen, the file's first column gives the number of rows.
        own = [place for place in choice.numbers if place not in values]
        by = None if choice.by in values else choice.by
        if not own and by is None:
            by = 0
        for batch in source.batches(choice._replace(axes=own, weights=None, by=by)):
            count = len(batch.rows)
            constants = {k: pa.repeat(values[k], count) for k in choice.needed if k in values}
            yield batch._replace(columns=batch.columns | constants)

    return source._replace(names=source.names + added, batches=batches)
