"""An earphone that has fallen out looks like a loss. This tells the two apart.

Before a search plays a loud level, or its top one, in an ear that has answered another sound, that
sound is played again. If the answer is gone, the exam asks the operator, and repeats what it
measured meanwhile. If it stays gone, the operator may go on, with a doubt on the ear's results.
"""

from collections.abc import Sequence

from abrd.engine.track.life import Stage
from abrd.engine.track.search import LOUD_DB
from abrd.engine.track.track import Told, Track
from abrd_protocol.events import Request
from abrd_protocol.model import Ear
from abrd_protocol.results import Notice
from abrd_protocol.words import describe_sound

IN_DOUBT = "its sweeps were set aside, as the earphone may have been out of place"


class EarphoneCheck:
    """It watches one ear."""

    def __init__(self, ear: Ear, tracks: Sequence[Track]) -> None:
        self._ear = ear
        self._tracks = [track for track in tracks if (track.ear, track.run.route) == (ear, "air")]
        self._witness: Track | None = None
        """The track whose sound is being played again."""
        self._gone_at = -1
        """The stimulus at which the ear was found to answer no longer."""
        self._doubt = ""
        self._times_gone = 0
        """How often in a row the answer was found to be gone."""
        self.request: Request | None = None

    @property
    def doubts(self) -> list[Notice]:
        return [Notice(code="earphone", message=self._doubt)] if self._is_gone else []

    @property
    def _is_gone(self) -> bool:
        return self._answered_at < self._gone_at

    def holds(self, track: Track) -> bool:
        """True if this track must wait for the ear to answer again."""
        witness = self._witness
        return witness is not None and track is not witness and self._needs_check(track)

    def review(self) -> Told:
        told = self._conclude(self._witness) if self._witness else []
        answers = [
            (track, level)
            for track in self._tracks
            if track.life.stage is not Stage.OVER and not track.threshold.unproven
            for level in track.assessment.responses()
            if level.level_db <= LOUD_DB
        ]
        if not answers or not any(map(self._needs_check, self._tracks)):
            self.request = None
            self._release()
        elif not self.request and (not self._witness or self._witness.life.stage is Stage.OVER):
            self._release()
            # The one with the most evidence a sweep is the quickest to find again.
            self._witness, level = max(
                answers, key=lambda a: a[1].finding.log_present / a[1].accepted
            )
            self._witness.recheck.begin(level)
        return told

    @property
    def _answered_at(self) -> int:
        return max((track.recheck.answered_at for track in self._tracks), default=-1)

    def _needs_check(self, track: Track) -> bool:
        if track not in self._tracks or not track.has_work:
            return False
        if self._is_gone:
            return self._times_gone == 1 or self.request is not None
        level_db, played_at = track.assessment.level_db, track.recheck.played_at
        climbs = track.settings.plan.mode == "search" and track.threshold.upper_db is None
        if not climbs or level_db is None or level_db == track.steered_db:
            return False
        if level_db <= LOUD_DB and level_db < track.settings.top_db:
            return False
        return level_db not in played_at and self._answered_at < max(played_at.values(), default=0)

    def _release(self) -> None:
        if self._witness:
            self._witness.recheck.assessment, self._witness = None, None

    def _conclude(self, witness: Track) -> Told:
        check = witness.recheck.assessment
        assert check
        if not check.finished:
            return []
        self._release()
        if check.threshold.upper_db is not None:
            return []
        gone = (
            f"The {self._ear} ear no longer answers the {describe_sound(witness.run)} at "
            f"{check.levels_db[0]:g} dB {witness.run.unit}."
        )
        message = f"{gone} Its earphone may have fallen out. Put it back, and then resume."
        self._times_gone = self._times_gone + 1 if self._is_gone else 1
        if self._times_gone > 1:
            message = (
                f"{gone} Check the earphone again. To go on, with a doubt on this ear, resume."
            )
        self._doubt = f"{gone} Its earphone may have been out of place, so a loss is not shown."
        self._gone_at = witness.recheck.now
        self.request = Request(what="earphone", ear=self._ear, message=message)
        since = self._answered_at
        return [
            (track, track.news(track.recheck.distrust(since, IN_DOUBT))) for track in self._tracks
        ]
