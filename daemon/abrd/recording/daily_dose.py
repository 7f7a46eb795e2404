"""The sound that a subject has already had today. The recordings are its only ledger."""

from functools import lru_cache
from pathlib import Path

from abrd.engine.guards.exposure import ExposureAccount
from abrd.engine.settings import ExamSettings
from abrd.recording.folder import REMEMBERED_FILES, Filed, Folder
from abrd.recording.reader import Recording
from abrd.recording.records import Place
from abrd.recording.subjects import subject_key
from abrd_drivers.sound.dose import Dose
from abrd_drivers.sound.mix import Played
from abrd_protocol.results import RunInfo

DAY_S = 24 * 3600


def earlier_dose(folder: Path, exam: ExamSettings, place: Place) -> Dose:
    """Of the subject's other runs, begun within a day of this one."""
    run, doses = exam.run, dict[tuple[str, str | None], Dose]()
    for filed in Folder(folder, changed_since_s=place.opened_s - DAY_S).newest_first:
        recent = abs(place.opened_s - filed.place.opened_s) < DAY_S
        if recent and filed.run and _subject(filed.run) == _subject(run):
            # A copy or a continuation holds the same sound again.
            key = filed.place.request, filed.head.first_ear
            doses[key] = max(doses.get(key, Dose()), _dose(filed), key=sum)
    doses.pop((place.request, exam.tracks[0].run.ear), None)
    return Dose(*map(sum, zip(*doses.values(), strict=True)))


def _subject(run: RunInfo) -> tuple[str, bool]:
    return subject_key(run.subject), run.simulated


@lru_cache(maxsize=REMEMBERED_FILES)
def _dose(filed: Filed) -> Dose:
    recording = Recording(filed.path)
    outcomes = recording.stored_outcomes()
    if outcomes and (exposure := outcomes[0].result.exposure):
        return Dose(exposure.run_right_percent, exposure.run_left_percent)
    account = ExposureAccount(recording.exam)
    for item in recording.inputs():
        if isinstance(item, Played):
            account.add(item.clicks)
    return account.run
