"""All that one page shows."""

from dataclasses import dataclass

from abrd.analysis.profiles import Profile
from abrd.recording.arrays import AverageArrays, average_arrays
from abrd.recording.reader import Recording
from abrd.recording.records import Header
from abrd.recording.reviews import changes_in_force, reviewed_result
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult, Result, RunInfo

EAR_COLOURS = {"right": "#c62828", "left": "#1553b5"}


@dataclass(frozen=True)
class Row:
    """One level."""

    automatic: LevelResult
    reviewed: LevelResult
    change: Change | None
    traces: AverageArrays | None

    @property
    def wave_v_changed(self) -> bool:
        return self.reviewed.wave_v != self.automatic.wave_v


@dataclass(frozen=True, kw_only=True)
class Findings:
    file_name: str
    header: Header
    automatic: Result
    reviewed: Result
    rows: list[Row]
    """Loudest first."""

    @property
    def run(self) -> RunInfo:
        return self.header.settings.run

    @property
    def profile(self) -> Profile:
        return self.header.settings.plan.expectations

    @property
    def colour(self) -> str:
        return EAR_COLOURS[self.run.ear]

    @property
    def unit(self) -> str:
        return f"dB {self.run.unit}"

    @property
    def changes(self) -> list[Change]:
        return [row.change for row in self.rows if row.change]


def read_findings(recording: Recording) -> Findings:
    outcome = recording.outcome()
    changes = {change.level_db: change for change in changes_in_force(recording.path)}
    reviewed = reviewed_result(outcome, list(changes.values()))
    traces = average_arrays(outcome)
    return Findings(
        file_name=recording.path.name,
        header=recording.header,
        automatic=outcome.result,
        reviewed=reviewed,
        rows=[
            Row(level, changed, changes.get(level.level_db), traces.get(level.level_db))
            for level, changed in zip(outcome.result.levels, reviewed.levels, strict=True)
        ],
    )
