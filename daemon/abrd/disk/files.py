"""Writes small files whole or not at all, for their owner alone."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from abrd_drivers.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's complaints into an InputError that names the path."""
    try:
        yield
    except FileExistsError:
        raise InputError(f"{path}: exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def replace_file(path: Path, text: str) -> None:
    with writing(path):
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(descriptor)
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)


def create_file(path: Path, text: str, *, mode: int = 0o600) -> None:
    """Never overwrites."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
