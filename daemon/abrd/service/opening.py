"""From an item of the life cycle's queue to an open, silent run. Slow, and free to refuse."""

import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from abrd.config.watch import InForce
from abrd.engine.guards.amplifier_band import behind_amplifier
from abrd.engine.inputs import Input
from abrd.engine.settings import ExamSettings
from abrd.planning.track import check_resumable
from abrd.recording.daily_dose import earlier_dose
from abrd.recording.folder import Folder, place_of
from abrd.recording.reader import Recording
from abrd.recording.records import Place
from abrd.service import impedance
from abrd.service.rigs import Rig
from abrd.service.run import Run
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.mix import Played
from abrd_protocol.results import Notice, Result

CONFIGURATION_CHANGED = "configuration_changed"


@dataclass(frozen=True)
class Planned:
    settings: ExamSettings
    after: Place | None = None
    """The request's last recording so far. None begins a request."""


@dataclass(frozen=True)
class Interrupted:
    name: str | None
    """None is the last one."""


Work = Planned | Interrupted


@dataclass(frozen=True)
class Opener:
    """Each run meets the same checks just before it could sound, however long it has waited."""

    in_force: InForce
    rig: Rig
    stream: StreamInfo

    def open(self, queue: Sequence[Work]) -> Run:
        """The first of the queue. The run's header holds the rest."""
        if isinstance(first := queue[0], Interrupted):
            return self._resume(first.name)
        later = tuple(work.settings for work in queue[1:] if isinstance(work, Planned))
        return self._open(first.settings, later, first.after, self.stream)

    def _resume(self, name: str | None) -> Run:
        path = self.in_force.config.recordings
        folder = Folder(path)
        recording = Recording(path / (name or self._last(folder)))
        header, name, place = recording.header, recording.path.name, place_of(recording)
        self._check(header.settings)  # before the slow part
        if later := folder.later(name):
            raise RefusedError(f"{name} was already continued, in {later[0].path.name}")
        count, out_of_time = _inputs_before_the_cut(recording)
        if count is None:
            if not header.queue:
                raise RefusedError(f"{name} ran to its end; there is nothing to resume")
            return self._open(header.queue[0], header.queue[1:], place, self.stream)
        settings = _with(header.settings, recording.damage_notice() if recording.damage else None)
        if out_of_time:
            settings = settings.model_copy(update={"time_budget_s": None})
        return self._open(settings, header.queue, place, header.stream, _kept(recording, count))

    def _last(self, folder: Folder) -> str:
        """Never an older one instead, which may be another subject's."""
        if not (last := folder.last()):
            raise RefusedError(f"there is no recording in {self.in_force.config.recordings}")
        return last.path.name

    def _open(
        self,
        settings: ExamSettings,
        queue: tuple[ExamSettings, ...],
        after: Place | None,
        stream: StreamInfo,
        inherited: Iterator[Input] | None = None,
    ) -> Run:
        self._check(settings)
        settings = behind_amplifier(settings, self.stream)
        impedances = self.rig.impedances() if self.stream.measures_impedance else ()
        folder = self.in_force.config.recordings
        place = Place(
            request=after.request if after else secrets.token_hex(16),
            part=after.part + 1 if after else 0,
            opened_s=time.time(),
        )
        renewed = CONFIGURATION_CHANGED, impedance.CODE
        notices = [notice for notice in settings.notices if notice.code not in renewed]
        notices += impedance.notices(impedances)
        if self.in_force.notice:
            notices.append(Notice(code=CONFIGURATION_CHANGED, message=self.in_force.notice))
        present = {
            "notices": tuple(notices),
            "impedances": impedances,
            "earlier_dose": earlier_dose(folder, settings.run, place),
            "max_exposure_percent": self.in_force.max_exposure_percent,
        }
        settings = settings.model_copy(update=present)
        return Run(settings, stream, self.rig, folder, place, queue, inherited)

    def _check(self, settings: ExamSettings) -> None:
        config, edited = self.in_force.config, self.in_force.edited
        calibration = self.rig.calibration()
        for track in settings.tracks:
            check_resumable(config, calibration, track, edited)


def _with(settings: ExamSettings, notice: Notice | None) -> ExamSettings:
    return settings.model_copy(update={"notices": (*settings.notices, *filter(None, [notice]))})


def _inputs_before_the_cut(recording: Recording) -> tuple[int | None, bool]:
    """None if it came to its end; and whether an exam's time budget cut it.

    Refuses a plain run that the operator ended. An exam is stopped when a baby wakes.
    """
    stored = recording.stored_outcomes()
    engine, count = recording.new_engine(), 0
    for item in recording.inputs():
        engine.feed(item)
        if engine.finished:
            break
        count += 1
    is_exam = recording.exam.battery is not None
    if engine.stopped and not is_exam:
        raise RefusedError(f"{recording.path.name} was stopped; there is nothing to resume")
    # What was decided live stands, though this release might decide sooner or later.
    endings = [[outcome.result for outcome in stored]] if stored else []
    endings += [[track.result() for track in engine.tracks]] * engine.finished
    ended = any(not can_go_on(results, is_exam=is_exam) for results in endings)
    return None if ended else count, engine.out_of_time


def can_go_on(results: Iterable[Result], *, is_exam: bool) -> bool:
    return any(result.failed or (is_exam and result.cut_short) for result in results)


def _kept(recording: Recording, count: int) -> Iterator[Input]:
    """The clicks after the failure gave no sweeps, but they were sound all the same."""
    inputs = recording.inputs()
    yield from islice(inputs, count)
    yield from (item for item in inputs if isinstance(item, Played))
