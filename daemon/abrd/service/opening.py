"""From a plan or an unfinished recording to an open, silent run. Slow, and free to refuse."""

import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from abrd.config.watch import InForce
from abrd.engine.guards.amplifier_band import behind_amplifier
from abrd.engine.inputs import Input, Restarted
from abrd.engine.outcome import what_goes_on
from abrd.engine.settings import ExamSettings
from abrd.planning.caps import check_resumable
from abrd.planning.track import now
from abrd.recording.daily_dose import earlier_dose
from abrd.recording.folder import INTERRUPTED, Folder, place_of
from abrd.recording.reader import Recording
from abrd.recording.records import Place
from abrd.recording.review_file import hand_on
from abrd.service import impedance
from abrd.service.rigs import Rig
from abrd.service.run import Run
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import RefusedError
from abrd_protocol.results import Notice

CONFIGURATION_CHANGED = "configuration_changed"


@dataclass(frozen=True)
class Opener:
    """Each run meets the same checks just before it could sound, however long it has waited."""

    in_force: InForce
    rig: Rig
    stream: StreamInfo

    def begin(self, settings: ExamSettings) -> Run:
        place = Place(request=secrets.token_hex(16), part=0, opened_s=time.time())
        return self._open(settings, place, self.stream, ())

    def go_on(self, name: str | None) -> Run:
        """Continues a recording in a new one that holds it too. None stands for the last."""
        path = self.in_force.config.recordings
        folder = Folder(path)
        recording = Recording(path / (name or self._last(folder)))
        name, before = recording.path.name, place_of(recording)
        self._check(recording.exam)  # before the slow part
        if later := folder.later(name):
            raise RefusedError(f"{name} was already continued, in {later[0].path.name}")
        results = recording.results()
        settings, tracks = what_goes_on(recording.exam, results)
        if not tracks:
            end = "was stopped" if results[0].ending == "stopped" else "ran to its end"
            raise RefusedError(f"{name} {end}; there is nothing to resume")
        is_next_ear = settings.own != recording.exam.own
        notices = [notice for notice in settings.notices if notice.code != INTERRUPTED]
        if not is_next_ear:
            message = (
                f"The test was interrupted. It last went on at {now()[:16].replace('T', ' ')}."
            )
            notices.append(Notice(code=INTERRUPTED, message=message))
        if recording.damage:
            notices.append(recording.damage_notice())
        settings = settings.model_copy(update={"notices": tuple(notices)})
        review = None if is_next_ear else partial(hand_on, recording.path, results)
        place = Place(request=before.request, part=before.part + 1, opened_s=time.time())
        inherited = chain(recording.inputs(), [Restarted(tracks)])
        return self._open(settings, place, recording.header.stream, inherited, review)

    def _last(self, folder: Folder) -> str:
        """Never an older one instead, which may be another subject's."""
        if not (last := folder.last()):
            raise RefusedError(f"there is no recording in {self.in_force.config.recordings}")
        return last.path.name

    def _check(self, settings: ExamSettings) -> None:
        config, calibration = self.in_force.config, self.rig.calibration()
        for number in settings.own:
            check_resumable(config, calibration, settings.tracks[number], self.in_force.edited)

    def _open(
        self,
        settings: ExamSettings,
        place: Place,
        stream: StreamInfo,
        inherited: Iterable[Input],
        hand_on_review: Callable[[Path], None] | None = None,
    ) -> Run:
        self._check(settings)
        config = self.in_force.config
        settings = behind_amplifier(settings, self.stream)
        impedances = self.rig.impedances() if self.stream.measures_impedance else ()
        renewed = CONFIGURATION_CHANGED, impedance.CODE
        notices = [notice for notice in settings.notices if notice.code not in renewed]
        notices += impedance.notices(impedances)
        if self.in_force.notice:
            notices.append(Notice(code=CONFIGURATION_CHANGED, message=self.in_force.notice))
        present = {
            "notices": tuple(notices),
            "impedances": impedances,
            "earlier_dose": earlier_dose(config.recordings, settings, place),
            "max_exposure_percent": self.in_force.max_exposure_percent,
        }
        settings = settings.model_copy(update=present)
        return Run(settings, stream, self.rig, config.recordings, place, inherited, hand_on_review)
