"""Writing a file so that nothing is lost."""

import contextlib
import errno
import os
import stat
import sys
import time
from pathlib import Path

WAITS = (0.01, 0.05, 0.2, 0.5)  # seconds, before each further try at a file that is in use


def replaced_file(path: str | os.PathLike[str]) -> os.stat_result | None:
    """The file that a write would replace, if any. A folder, pipe or device is refused."""
    try:
        old = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    if not stat.S_ISREG(old.st_mode):
        code = errno.EISDIR if stat.S_ISDIR(old.st_mode) else errno.EEXIST
        raise OSError(code, "it exists and is not a file; choose another name", os.fspath(path))
    return old


def _inherit(descriptor: int, old: os.stat_result) -> None:
    """Any member may keep the group, but only root may give a file to another owner."""
    if sys.platform == "win32":  # a new file takes its folder's permissions
        return
    with contextlib.suppress(OSError):
        os.fchown(descriptor, -1, old.st_gid)
    os.fchmod(descriptor, old.st_mode & 0o777)
    with contextlib.suppress(OSError):
        os.fchown(descriptor, old.st_uid, -1)


def _replace(temporary: Path, target: Path) -> None:
    """Windows refuses to replace a file that is open, as a virus scanner briefly holds new ones."""
    if sys.platform != "win32":
        return os.replace(temporary, target)
    for wait in (*WAITS, 0):
        with contextlib.suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(wait)
    raise PermissionError(errno.EACCES, "it is read-only, or open in another program")


def write_atomically(path: str | os.PathLike[str], raw: bytes) -> None:
    """The file holds either what it did before or all of `raw`, whatever happens."""
    old = replaced_file(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".kdefast-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            if old is not None:
                _inherit(file.fileno(), old)
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
