"""Files that appear together and whole, or not at all, for their owner alone."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from abrd.disk.files import writing
from abrd_drivers.errors import InputError


class Batch:
    """Each file is written under a hidden name beside its own, until `publish`."""

    def __init__(self, folder: Path, undo: ExitStack, overwrite: bool) -> None:
        self._folder, self._undo, self._overwrite = folder, undo, overwrite
        self._drafts: dict[Path, Path] = {}

    @property
    def paths(self) -> list[Path]:
        return list(self._drafts)

    @contextmanager
    def create(self, name: str) -> Iterator[BinaryIO]:
        path = self._folder / name
        with writing(path):
            self._make_folder(path.parent)
            if os.path.lexists(path) and not self._overwrite:
                raise FileExistsError
            descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".abrd-")
            self._drafts[path] = Path(draft)
            self._undo.callback(Path(draft).unlink, missing_ok=True)
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)

    def write_text(self, name: str, text: str) -> None:
        with self.create(name) as file:
            file.write(text.encode(errors="replace"))

    def publish(self) -> None:
        for path, draft in self._drafts.items():
            with writing(path):
                if not self._overwrite:
                    # Claims the name. A hard link would too, but memory sticks have none.
                    path.touch(0o600, exist_ok=False)
                    self._undo.callback(path.unlink, missing_ok=True)
                draft.replace(path)

    def _make_folder(self, folder: Path) -> None:
        if folder.is_dir():
            return
        if os.path.lexists(folder):
            raise InputError(f"{folder}: is a file, not a folder")
        self._make_folder(folder.parent)
        folder.mkdir(0o700, exist_ok=True)
        self._undo.callback(_remove_if_empty, folder)


@contextmanager
def batch_in(folder: Path, *, overwrite: bool = False) -> Iterator[Batch]:
    with ExitStack() as undo:
        batch = Batch(folder, undo, overwrite)
        yield batch
        batch.publish()
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
