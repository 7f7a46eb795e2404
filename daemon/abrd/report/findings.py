"""All that one page shows."""

from dataclasses import dataclass

from abrd.analysis.profiles import Profile
from abrd.analysis.waves.marking import WAVES
from abrd.engine.settings import TrackSettings
from abrd.recording.arrays import AverageArrays, average_arrays
from abrd.recording.changes import corrected_waves
from abrd.recording.folder import folder_around
from abrd.recording.reader import Recording
from abrd.recording.records import Header
from abrd.recording.reviews import read_review
from abrd_protocol.marks import Wave
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult, Notice, Result, RunInfo

EAR_COLOURS = {"right": "#c62828", "left": "#1553b5"}


@dataclass(frozen=True)
class LevelRow:
    """One level."""

    automatic: LevelResult
    reviewed: LevelResult
    change: Change | None
    traces: AverageArrays | None

    @property
    def changed_waves(self) -> dict[str, tuple[Wave | None, Wave | None]]:
        """By field: the automatic mark, and the operator's."""
        pairs = {n: (getattr(self.automatic, n), getattr(self.reviewed, n)) for n in WAVES}
        return {name: pairs[name] for name in corrected_waves(self.automatic, self.reviewed)}


@dataclass(frozen=True, kw_only=True)
class Findings:
    file_name: str
    header: Header
    settings: TrackSettings
    automatic: Result
    reviewed: Result
    rows: list[LevelRow]
    """Loudest first."""
    notices: list[Notice]
    """About the files, where the result's warnings are about the run."""

    @property
    def run(self) -> RunInfo:
        return self.settings.run

    @property
    def profile(self) -> Profile:
        return self.settings.plan.expectations

    @property
    def colour(self) -> str:
        return EAR_COLOURS[self.run.ear]

    @property
    def unit(self) -> str:
        return f"dB {self.run.unit}"

    @property
    def warnings(self) -> list[Notice]:
        return [*self.notices, *self.automatic.warnings]

    @property
    def was_tested(self) -> bool:
        return any(row.automatic.sweeps_used for row in self.rows)

    def shows_polarity(self, row: LevelRow) -> bool:
        """A microphonic was found, or it is what the track was played for."""
        return bool(row.automatic.microphonic) or self.run.only_if == "no_response"

    @property
    def changes(self) -> list[Change]:
        return [row.change for row in self.rows if row.change]


def read_findings(recording: Recording) -> Findings:
    notices = [recording.damage_notice()] if recording.damage else []
    outcome = recording.outcome()
    reviewed, in_force, lost = read_review(recording, outcome)
    changes = {change.level_db: change for change in in_force}
    run, path = recording.exam.run, recording.path
    if run.next_ears or outcome.result.cut_short:
        notices += folder_around(path).notices(run, path.name)
    known = {notice.code for notice in outcome.result.warnings}
    traces = average_arrays(outcome)
    return Findings(
        file_name=recording.path.name,
        header=recording.header,
        settings=recording.settings.model_copy(update={"run": recording.run_as_ended()}),
        automatic=outcome.result,
        reviewed=reviewed,
        rows=[
            LevelRow(level, changed, changes.get(level.level_db), traces.get(level.level_db))
            for level, changed in zip(outcome.result.levels, reviewed.levels, strict=True)
        ],
        notices=[notice for notice in notices + lost if notice.code not in known],
    )
