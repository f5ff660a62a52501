"""Writing a file so that nothing is lost."""

import os
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], raw: bytes) -> None:
    """The file holds either what it did before or all of `raw`, whatever happens."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".kdefast-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(raw)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode & 0o777)
        os.replace(temporary, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
