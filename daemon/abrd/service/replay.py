"""Replays files, across the cores where there are several."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from abrd.analysis.profiles import PROFILES
from abrd.engine.criteria import Criteria
from abrd.engine.outcome import conclude
from abrd.engine.table_replay import replay_table
from abrd.formats.options import Unit
from abrd.formats.table_npz import replay_as_run
from abrd.formats.tables import read_sweep_table
from abrd.recording.reader import Recording, is_recording
from abrd_drivers.errors import AbrdError, InputError
from abrd_protocol.model import ProfileName
from abrd_protocol.results import Result

PARALLEL_FROM_BYTES = 20_000_000  # less is done before the workers have started


@dataclass(frozen=True, kw_only=True)
class Replayer:
    """The options apply to tables. A recording carries its own."""

    profile: ProfileName = "adult"
    search: bool = False
    unit: Unit | None = None
    criteria: Criteria | None = None

    def replay(self, path: Path) -> Result:
        if is_recording(path):
            return Recording(path).replay().result
        table = read_sweep_table(path, unit=self.unit)
        if not (self.search or self.criteria) and (as_run := replay_as_run(path, table)):
            return as_run.result
        try:
            assessment = replay_table(
                table, profile=self.profile, search=self.search, criteria=self.criteria
            )
        except AbrdError as error:
            raise InputError(f"{path}: {error}") from None
        outcome = conclude(assessment, assessment.result(), PROFILES[self.profile])
        return outcome.result.model_copy(update={"source": str(path)})

    def replay_all(self, paths: Sequence[Path]) -> Iterator[Result | AbrdError]:
        """In the order given. One bad file does not stop the others."""
        workers = min(len(paths), os.cpu_count() or 1)
        size = sum(path.stat().st_size for path in paths if path.is_file())
        if workers < 2 or size < PARALLEL_FROM_BYTES:
            yield from map(self._result_or_error, paths)
            return
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(self._result_or_error, paths)

    def _result_or_error(self, path: Path) -> Result | AbrdError:
        try:
            return self.replay(path)
        except AbrdError as error:
            return error
