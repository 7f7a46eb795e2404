"""The file beside a recording that holds all changes ever made to it, oldest first."""

import json
import re
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Literal

from pydantic import field_validator

from abrd.disk.files import replace_file, writing
from abrd.disk.text import read_text
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.model import StrictModel
from abrd_protocol.replies import Change
from abrd_protocol.results import Result

FORMAT_VERSION = 2
EDITING = threading.Lock()
"""Held to add a change and to hand a review on, so that no change comes between the two."""


class _ReviewFile(StrictModel):
    format_version: Literal[1, 2] = 2
    changes: list[Change] = []

    @field_validator("changes")
    @classmethod
    def _are_dated(cls, changes: list[Change]) -> list[Change]:
        for change in changes:
            datetime.fromisoformat(change.time)
        return changes


def review_path(recording: Path) -> Path:
    return recording.with_suffix(".review.json")


def read_changes(recording: Path) -> tuple[list[Change], str | None]:
    """The changes that are whole, and what is wrong with the file."""
    try:
        changes, is_whole = _read(review_path(recording))
    except RefusedError as error:
        return [], f"{error}. The operator's changes are not shown."
    damage = (
        f"{review_path(recording).name} is damaged or cut. {len(changes)} of the operator's "
        "changes could be read; others may be missing."
    )
    return changes, None if is_whole else damage


def append_change(recording: Path, change: Change) -> None:
    """A damaged file is kept under another name."""
    path = review_path(recording)
    changes, is_whole = _read(path)
    if not is_whole:
        names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
        with writing(path):
            shutil.copy(path, next(name for name in names if not name.exists()))
    replace_file(path, _ReviewFile(changes=[*changes, change]).model_dump_json(indent=1))


def hand_on(recording: Path, results: Sequence[Result], continuation: Path) -> None:
    """Gives a continuation its recording's review. A damaged one is copied, and goes on warning."""
    changes, damage = read_changes(recording)
    if damage:
        with writing(review_path(continuation)):
            shutil.copy(review_path(recording), review_path(continuation))
    elif changes:
        sweeps = {
            (index, level.level_db): level.sweeps_used
            for index, result in enumerate(results)
            for level in result.levels
        }
        for index, each in enumerate(changes):
            if each.sweeps_used is None:  # earlier releases did not keep it
                known = {"sweeps_used": sweeps.get((each.track or 0, each.level_db))}
                changes[index] = each.model_copy(update=known)
        text = _ReviewFile(changes=changes).model_dump_json(indent=1)
        replace_file(review_path(continuation), text)


def _read(path: Path) -> tuple[list[Change], bool]:
    """Raises RefusedError for a file that may be whole, and so must be left alone."""
    if not path.exists():
        return [], True
    try:
        text = read_text(path)
    except InputError:
        try:
            text = path.read_bytes().decode(errors="replace")
        except OSError as error:
            raise RefusedError(f"{path.name} cannot be read: {error.strerror}") from None
    version = re.search(r'"format_version"\s*:\s*(\d{1,9})', text)
    if version and int(version[1]) > FORMAT_VERSION:
        raise RefusedError(f"{path.name} has format version {version[1]}; upgrade abrd")
    try:
        return _ReviewFile.model_validate_json(text).changes, True
    except ValueError:
        return _whole_changes(text), False


def _whole_changes(text: str) -> list[Change]:
    changes, decoder = [], json.JSONDecoder()
    for brace in re.finditer(r"\{", text):
        with suppress(ValueError, RecursionError):
            changes += _ReviewFile(changes=[decoder.raw_decode(text, brace.start())[0]]).changes
    return changes
