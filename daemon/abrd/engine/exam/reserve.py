"""The part of the exposure limit that an exam keeps for its more telling tracks."""

from collections.abc import Sequence

from abrd.engine.guards.exposure import ExposureAccount
from abrd.engine.inputs import Abort
from abrd.engine.track.life import UNFINISHED, Stage
from abrd.engine.track.search import LOUD_DB
from abrd.engine.track.track import Track
from abrd_drivers.sound.dose import Dose
from abrd_drivers.sound.mix import Mix
from abrd_protocol.model import EARS

OVERRUN_S = 2.0
"""A level sounds on until its last sweep has arrived, and the limit allows for that too."""


class Reserve:
    """A loud level gives way to every track of fixed levels that has a lower priority number.

    A search for a microphonic is kept twice: the second is for its control, with the tube clamped.
    """

    def __init__(self, account: ExposureAccount) -> None:
        self._account = account
        self._controls_over: set[int] = set()

    def release_controls(self, tracks: Sequence[Track]) -> None:
        """Whoever continues an exam has had the chance to run the controls that were due."""
        self._controls_over = {track.number for track in tracks if track.settled}

    def objection(self, tracks: Sequence[Track], mix: Mix) -> Abort | None:
        account = self._account
        if account.limit_percent is None:
            return None
        for voice in mix:
            track = tracks[voice.track]
            if voice.level_db <= LOUD_DB or voice.level_db == track.steered_db:
                continue
            kept, step = Dose(), account.unchecked(voice)
            for other in tracks:
                if other.settings.priority < track.settings.priority:
                    kept = kept.plus(self._kept_for(other))
            for ear in (ear for ear in EARS if kept.of(ear) and step.of(ear)):
                if account.day.plus(kept).plus(step).of(ear) > account.limit_percent:
                    reason = (
                        f"It was given no more sound above {LOUD_DB:g} dB, to keep the {ear} ear "
                        f"within the exposure limit of {account.limit_percent:g}% with room for "
                        "the tests that say more."
                    )
                    return Abort(reason, (track.number,), "out_of_time")
        return None

    def _kept_for(self, track: Track) -> Dose:
        plan, stage = track.settings.plan, track.life.stage
        if plan.mode == "search" or stage not in (*UNFINISHED, Stage.SETTLED):
            return Dose()
        has_control = track.run.only_if == "no_response" and track.number not in self._controls_over
        whole = len(plan.levels_db) * (track.settings.max_sweeps + OVERRUN_S * plan.rate_hz)
        sweeps = 0 if track.settled else max(whole - track.consumed, 0)
        each = self._account.expected(track.number, max(plan.levels_db))
        return Dose().plus(each, sweeps + whole * has_control)
