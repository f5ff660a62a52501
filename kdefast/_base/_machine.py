"""The machine: which instruction set is in use, and how many threads."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from .. import _core
from ._errors import warn

VERSION = "0.1.0"
INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
MOST_THREADS = 256


def _select_simd() -> str:
    cap = os.environ.get("KDEFAST_SIMD", "").strip().lower() or INSTRUCTION_SETS[-1]
    if cap not in INSTRUCTION_SETS:
        warn(f"KDEFAST_SIMD is {cap!r} and is ignored; use one of {', '.join(INSTRUCTION_SETS)}")
        cap = INSTRUCTION_SETS[-1]
    return _core.select_simd(INSTRUCTION_SETS.index(cap))


SIMD = _select_simd()


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of the process's CPU control group and of all above it, in either version."""
    mount = root / "sys/fs/cgroup"
    yield from (mount, mount / "cpu")  # a container may see its own group as the top one
    try:
        memberships = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:  # number:controllers:path, with no controllers in version 2
        controllers, _, path = membership.partition(":")[2].partition(":")
        group = PurePosixPath(path.lstrip("/"))
        if controllers and "cpu" not in controllers.split(","):
            continue
        for top in {mount / controllers, mount / "cpu"} if controllers else {mount}:
            yield from (top / level for level in (group, *group.parents))


def _quota(group: Path) -> int:
    """How many CPUs one control group allows."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        if quota > 0 and period > 0:
            return math.ceil(quota / period)
    return MOST_THREADS


@functools.cache
def _container_cpus(root: Path = Path("/")) -> int:
    """The tightest CPU quota on the process: that of a group binds all groups within it."""
    return min(map(_quota, _control_groups(root)))


def _default_threads() -> int:
    if own := _core.environment(b"KDEFAST_NUM_THREADS"):
        if not own.isdecimal() or int(own) < 1:
            raise ValueError(f"KDEFAST_NUM_THREADS must be a positive whole number, not {own!r}")
        return int(own)
    # OpenMP allows a list, one number per level of nesting. The variable is not ours to refuse.
    shared = _core.environment(b"OMP_NUM_THREADS").partition(",")[0].strip()
    if shared.isdecimal() and int(shared) > 0:
        return int(shared)
    return min(_core.usable_cpus(), _container_cpus())


def thread_count(threads: int | None = None) -> int:
    """The number of threads to use, given the user's checked choice or None."""
    return min(_default_threads() if threads is None else threads, MOST_THREADS)


def info() -> dict[str, Any]:
    """Describe this installation.

    Returns
    -------
    dict
        ``version``; ``simd``, the instruction set in use; and ``threads``, how many a call may
        use by default.

    Examples
    --------
    >>> sorted(kdefast.info())
    ['simd', 'threads', 'version']
    """
    return {"version": VERSION, "simd": SIMD, "threads": thread_count()}
