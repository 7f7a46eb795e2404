"""Corrections of a recording's particulars, kept in a file beside it with their whole history."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from abrd.disk.files import replace_file
from abrd.disk.text import read_text
from abrd.engine.settings import ExamSettings, TrackSettings
from abrd_drivers.errors import InputError
from abrd_protocol.commands import Particulars
from abrd_protocol.model import StrictModel
from abrd_protocol.results import Correction, Notice, Result, RunInfo
from abrd_protocol.wire import describe

SUFFIX = ".particulars.json"
NAMES = {"subject": "label", "age_weeks": "age", "tester": "tester", "note": "note"}
AGE_NOTICES = ("no_age", "age")


class HearingLevel(StrictModel):
    """What an age decides for one track."""

    correction: Correction | None
    normal_db: float | None
    normal_ehl_db: float | None


class Amendment(StrictModel):
    """The particulars as they stand after one correction."""

    time: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT")]
    particulars: Particulars
    tracks: dict[str, HearingLevel]
    """By the tracks' names."""

    def applied(self, run: RunInfo) -> RunInfo:
        said = self.particulars
        texts = {"tester": said.tester or "", "note": said.note or ""}
        return run.model_copy(update=dict(said) | texts | dict(self.tracks.get(run.name, ())))


class _File(StrictModel):
    format_version: Literal[1]
    amendments: list[Amendment]


class Amendments:
    """A file that cannot be read costs its corrections, and never the recording."""

    def __init__(self, recording: Path, original: RunInfo) -> None:
        self._path, self.original = recording.with_suffix(SUFFIX), original
        self.history: list[Amendment] = []
        """Oldest first."""
        self._problem = ""
        try:
            if self._path.exists():
                self.history = _File.model_validate_json(read_text(self._path)).amendments
        except InputError as error:
            self._problem = str(error)
        except ValidationError as error:
            self._problem = f"{self._path.name}: {describe(error)}"

    def add(self, amendment: Amendment) -> None:
        if self._problem:
            raise InputError(f"{self._problem}. Mend it or move it away; it is left as it is")
        whole = _File(format_version=1, amendments=[*self.history, amendment])
        replace_file(self._path, whole.model_dump_json(indent=1))

    def settings(self, exam: ExamSettings) -> ExamSettings:
        if not (self.history or self._problem):
            return exam
        own: dict[str, Any] = {key: self._tracks(getattr(exam, key)) for key in ("tracks", "later")}
        return exam.model_copy(update=own | {"notices": tuple(self._notices(exam.notices))})

    def result(self, result: Result) -> Result:
        if not (result.run and (self.history or self._problem)):
            return result
        own = {"run": self._run(result.run), "warnings": self._notices(result.warnings)}
        return result.model_copy(update=own)

    def _tracks(self, tracks: Iterable[TrackSettings]) -> tuple[TrackSettings, ...]:
        return tuple(track.model_copy(update={"run": self._run(track.run)}) for track in tracks)

    def _run(self, run: RunInfo) -> RunInfo:
        return self.history[-1].applied(run) if self.history else run

    def _notices(self, notices: Iterable[Notice]) -> list[Notice]:
        """The old values are not named, as they may be another subject's."""
        if self._problem:
            message = f"{self._problem}. The particulars are shown as they were first entered."
            return [*notices, Notice(code="particulars_damaged", message=message)]
        now, before = self._run(self.original), self.original
        changed = [name for key, name in NAMES.items() if getattr(now, key) != getattr(before, key)]
        outdated = AGE_NOTICES if "age" in changed and now.age_weeks is not None else ()
        kept = [notice for notice in notices if notice.code not in outdated]
        if not changed:
            return kept
        message = f"Corrected on {self.history[-1].time[:10]}: the {', '.join(changed)}."
        return [*(n for n in kept if n.code != "amended"), Notice(code="amended", message=message)]
