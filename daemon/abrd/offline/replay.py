"""Replays files, across the cores where there are several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from abrd.analysis.profiles import PROFILES
from abrd.engine.criteria import Criteria
from abrd.engine.outcome import conclude
from abrd.engine.signal.sweeps import SweepTable
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.life import Cue
from abrd.formats.choosing import chosen_in_file
from abrd.formats.eeg.continuous import EegFile, EegOptions
from abrd.formats.options import ReadOptions
from abrd.formats.parts import naming
from abrd.formats.replayable import read_replayable
from abrd.formats.sweeps.table_npz import Origin
from abrd.formats.sweeps.tables import TableFile
from abrd.formats.text.labels import judged_stimulus, labelled
from abrd.offline.eeg_replay import EegReplay
from abrd.offline.table_replay import Recorded, filtered_rows, replay_recorded, replay_table
from abrd.offline.workers import Progress, Workers
from abrd.recording.reader import Recording, is_recording
from abrd_drivers.errors import AbrdError
from abrd_protocol.results import Result, Series

PARALLEL_FROM_BYTES = 20_000_000  # less is done before the workers have started


@dataclass(frozen=True, kw_only=True)
class Replayer:
    """The options apply to tables and continuous EEG. A recording carries its own."""

    options: ReadOptions = field(default_factory=ReadOptions)
    eeg_options: EegOptions = field(default_factory=EegOptions)
    search: bool = False
    criteria: Criteria | None = None

    def replay(self, path: Path) -> list[Result]:
        """One result for each series in the file."""
        if is_recording(path):
            return [outcome.result for outcome in Recording(path).replay_all()]
        file = read_replayable(path, self.options, self.eeg_options)
        chosen = chosen_in_file(path, file.series, self.options)
        with naming(path):
            if isinstance(file, EegFile):
                return self._eeg_results(path, file, chosen)
            return [self._table_result(path, file, *each) for each in chosen.items()]

    def replay_all(
        self, paths: Sequence[Path], progress: Progress = lambda *_: None
    ) -> Iterator[Result | AbrdError]:
        """In the order given. One bad file does not stop the others."""
        progress("Replaying", 0, len(paths))
        size = sum(path.stat().st_size for path in paths if path.is_file())
        with Workers() as workers:
            jobs = ((str(path), path) for path in paths)
            spread = len(paths) > 1 and size >= PARALLEL_FROM_BYTES
            for done, outcome in enumerate(workers.map(self.replay, jobs, spread=spread), 1):
                yield from [outcome] if isinstance(outcome, AbrdError) else outcome
                progress("Replaying", done, len(paths))

    def _eeg_results(self, path: Path, file: EegFile, chosen: dict[int, Series]) -> list[Result]:
        stimuli = [judged_stimulus(chosen.get(at, series)) for at, series in enumerate(file.series)]
        profile = next(iter(chosen.values())).profile or "adult"
        # An export's band goes with its own profile.
        band_hz = file.band_hz if profile == file.series[0].profile else None
        replay = EegReplay(file.eeg, stimuli, profile, band_hz, file.amplifier_band)
        judge = partial(replay.result, search=self.search, criteria=self.criteria)
        return [
            labelled(judge(at), series, str(path), file.notices) for at, series in chosen.items()
        ]

    def _table_result(self, path: Path, file: TableFile, track: int, series: Series) -> Result:
        table, origin, stimulus = file.table(track), file.origin, judged_stimulus(series)
        profile = series.profile or "adult"
        if origin is None:
            assessment = replay_table(
                table,
                profile=profile,
                stimulus=stimulus,
                search=self.search,
                criteria=self.criteria,
            )
        elif self.search or self.criteria:
            recorded = Recorded(
                profile=profile,
                stimulus=stimulus,
                band_hz=origin.plan.band_hz,
                amplifier_band=origin.plan.amplifier_band,
                wide_intervals=origin.plan.is_wide,
                grid=table.grid,
                level_db=table.level_db,
                polarity=table.polarity,
                sweeps=partial(filtered_rows, table),
                cut=origin.ready_cut,
            )
            assessment = replay_recorded(recorded, search=self.search, criteria=self.criteria)
        else:
            assessment, profile = _as_run(table, origin), origin.plan.profile
        expected = PROFILES[profile].for_stimulus(stimulus)
        result = conclude(assessment, assessment.result(), expected).result
        return labelled(result, series.model_copy(update={"profile": profile}), str(path), ())


def _as_run(table: SweepTable, origin: Origin) -> Assessment:
    """abrd's own export, by its run's plan and criteria."""
    assessment = Assessment(origin.plan, origin.criteria, table.grid, cut=origin.ready_cut)
    assessment.begin()
    assessment.add(filtered_rows(table, np.arange(len(table.level_db))))
    assessment.end(Cue.SETTLE, "the table ended")
    return assessment
