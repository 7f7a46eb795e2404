"""An exam's tracks taken together: which sound now, which are masked, and when it is over."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from functools import partial

from abrd.analysis.threshold import BRACKET_DB
from abrd.analysis.traces import Grid
from abrd.engine.exam.conditions import NOT_NEEDED, UNANSWERED, deciders, is_needed
from abrd.engine.exam.earphone import EarphoneCheck
from abrd.engine.exam.mixer import Mixer
from abrd.engine.exam.placement import Placement
from abrd.engine.guards.exposure import ExposureAccount
from abrd.engine.guards.watchdog import Watchdog
from abrd.engine.settings import ExamSettings
from abrd.engine.signal.epochs import Epochs
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.life import CUTS, UNFINISHED, Cue, Stage
from abrd.engine.track.search import COSTLY_DB
from abrd.engine.track.track import Told, Track
from abrd_drivers.sound.mix import Mix, Voice
from abrd_protocol.events import Event, Request
from abrd_protocol.model import EARS, centre_frequency_hz, other_ear

TURN_S = 10.0
"""A track that sounds keeps its place until it has had this much more than one that waits."""


class Exam:
    """It decides only when a track has looked at its sweeps, so batch sizes change nothing."""

    def __init__(
        self,
        settings: ExamSettings,
        grids: Sequence[Grid],
        exposure: ExposureAccount,
        *,
        cut: bool = False,
    ) -> None:
        self._settings, self._mixer = settings, Mixer(settings.tracks)
        self.tracks = [
            Track(
                number,
                own,
                grid,
                partial(exposure.is_over_allowance, own.run.ear),
                cut=cut,
                tracks=len(settings.own),
            )
            for number, (own, grid) in enumerate(zip(settings.tracks, grids, strict=True))
        ]
        for track in self.tracks:
            # A plain start's ears go as they did in their own recordings: one after the other.
            _introduce(track, self.tracks[: track.number] if settings.is_plain else self.tracks)
            if settings.is_plain and track.number:
                track.life.fire(Cue.STOP)
        self.placement = Placement(settings.sides)
        self.earphones = {ear: EarphoneCheck(ear, self.tracks) for ear in EARS}
        self.request: Request | None = None
        """What it waits for the operator to do."""
        self.mix: Mix = ()
        self.finished = False
        self._sound_s = 0.0

    def add(self, epochs: Epochs) -> Told:
        """In time order from look to look. Sweeps after the exam's end are not consumed."""
        rows: dict[int, list[int]] = {number: [] for number in epochs.sweeps}
        for row, onset in enumerate(epochs.onsets):
            rows[onset.click.track].append(row)
        onsets = {number: [epochs.onsets[row] for row in own] for number, own in rows.items()}
        told: Told = []
        taken = dict.fromkeys(rows, 0)
        while taken and not self.finished:
            ends = ((n, self.tracks[n].stretch(onsets[n], start)) for n, start in taken.items())
            due = (rows[n][end - 1] for n, end in ends if end <= len(rows[n]))
            last = epochs.onsets[until := min(due, default=len(epochs.onsets) - 1)]
            changed = False
            for number in sorted(taken, key=lambda number: number == last.click.track):
                track, start, end = (
                    self.tracks[number],
                    taken[number],
                    bisect_right(rows[number], until),
                )
                if start < end:
                    before, sweeps = track.progress, epochs.sweeps[number][start:end]
                    told.append((track, track.take(onsets[number][start:end], sweeps)))
                    changed |= before != track.progress
                taken[number] = end
            taken = {number: start for number, start in taken.items() if start < len(rows[number])}
            self._sound_s = last.sound_s
            if changed:
                told += self.review()
        for number, start in taken.items():
            self.tracks[number].too_late += len(rows[number]) - start
        return told

    def review(self) -> Told:
        """Decides anew, after anything that may have changed a track."""
        told = [(track, track.review(self._sound_s)) for track in self.tracks] + self._mask()
        if begun := self._begin_the_needed():
            return told + begun + self.review()
        for earphone in self.earphones.values():
            if repeated := earphone.review():
                return told + repeated + self.review()
        self.finished = not any(track.has_work for track in self.tracks)
        if self.finished:
            self._give_up_the_waiting()
        checks = (e.request for ear, e in self.earphones.items() if self.placement.serves(ear))
        self.request = self.placement.request(self.tracks) or next(filter(None, checks), None)
        self.mix = () if self.finished or self.request else self._choose()
        return told

    def confirm(self) -> None:
        """The operator has done what was asked."""
        if self.request and self.request.what == "earphone":
            self.earphones[self.request.ear].request = None
        elif self.request:
            self.placement.confirm(self.request)

    def cut_short(self, end: Callable[[Assessment], list[Event]]) -> Told:
        """Ends the exam now. A track that has its answer stays as it is, ready to be continued."""
        unfinished = [track for track in self.tracks if track.life.stage in UNFINISHED]
        ended = {track: end(track.assessment) for track in unfinished}
        self.finished, self.request, self.mix = True, None, ()
        return [(track, track.news(ended.get(track, []))) for track in self.tracks]

    def restart(self, numbers: Collection[int] | None) -> Told:
        """Takes these tracks up again, in a new recording. None stands for the failed ones."""
        self.placement.forget()
        told: Told = []
        for track in self.tracks:
            track.watchdog = Watchdog(track.settings)
            track.assessment.try_again()
            if track.life.ending == "failed" if numbers is None else track.number in numbers:
                track.assessment.take_up()
            elif self._settings.is_plain and numbers:  # the other ear's turn has come
                told.append((track, track.assessment.end(Cue.END, "")))
        return told

    def _mask(self) -> Told:
        tracks = filter(self._must_mask, self.tracks)
        return [(track, track.mask() + track.review(self._sound_s)) for track in tracks]

    def _begin_the_needed(self) -> Told:
        """What was not needed may become so, if the track that it waited for goes on."""
        told = []
        for track in self.tracks:
            if track.life.stage in (Stage.STANDBY, Stage.UNNEEDED):
                condition = None if track.assessment.levels_db else track.run.only_if
                if condition is None or (needed := is_needed(track, self.tracks)):
                    told.append((track, track.assessment.begin()))
                elif needed is None:
                    track.life.fire(Cue.WAIT)
                else:
                    track.life.fire(Cue.SPARE, NOT_NEEDED[condition])
        return told

    def _give_up_the_waiting(self) -> None:
        """Each ends as the track that it waits for did, so that they are continued together."""
        for track in (track for track in self.tracks if track.life.stage is Stage.STANDBY):
            endings = (other.life.ending for other in deciders(track, self.tracks))
            track.life.fire(next((CUTS[e] for e in endings if e in CUTS), Cue.SKIP), UNANSWERED)

    def time_left_s(self, estimates_s: Sequence[float | None]) -> float | None:
        """From each track's own: a group that can sound together takes as long as its slowest."""
        open_ = [track for track in self.tracks if not track.assessment.finished]
        if not (known := [s for track in open_ if (s := estimates_s[track.number]) is not None]):
            return 0.0 if self.finished else None
        total_s = 0.0
        voices = [voice for track in open_ if (voice := track.voice())]
        while voices:
            ear = self.tracks[voices[0].track].ear
            able = [
                v for v in voices if not self._settings.sides or self.tracks[v.track].ear == ear
            ]
            group = self._together(able)
            total_s += max(estimates_s[voice.track] or max(known) for voice in group)
            voices = [voice for voice in voices if voice not in group]
        return total_s

    def _must_mask(self, track: Track) -> bool:
        crosses_db, twin = track.crosses_above_db, track.twins.get("air")
        if crosses_db is None or not track.could_mask_better:
            return False
        own = track.assessment
        level_db = track.threshold.upper_db if own.finished else own.level_db
        if level_db is None or level_db <= crosses_db:
            return False
        in_turn = self._settings.sides or self._settings.one_at_a_time
        if twin is None or twin.assessment.finished or in_turn:
            return True
        # Masking silences the other ear's tracks, so it waits while they may show it needless.
        heard_db = twin.threshold.upper_db
        crossing_db = level_db - track.settings.programme.attenuation_db
        return heard_db is not None and heard_db < crossing_db + BRACKET_DB

    def _choose(self) -> Mix:
        able = [
            track
            for track in self.tracks
            if self.placement.reaches(track) and not self.earphones[track.ear].holds(track)
        ]
        voices = [voice for track in able if (voice := track.voice())]
        # The loudest levels may use up the ear's allowance of sound, so its other tracks go first.
        thrifty = {self.tracks[v.track].ear for v in voices if v.level_db <= COSTLY_DB}
        voices = [
            voice
            for voice in voices
            if voice.level_db <= COSTLY_DB
            or self.tracks[voice.track].ear not in thrifty
            or self.tracks[voice.track].steered_db is not None
        ]
        voices.sort(key=self._claim)
        if not voices:
            voices = sorted(filter(None, (track.owed_voice() for track in able)), key=self._claim)
        if voices and not self._settings.one_at_a_time:
            idle = (track for track in able if all(v.track != track.number for v in voices))
            voices += [voice for track in idle if (voice := track.spare_voice())]
        return self._together(voices)

    def _together(self, voices: list[Voice]) -> Mix:
        if self._settings.one_at_a_time or len(voices) < 2:
            return tuple(voices[:1])
        spans_db = {v.track: self.tracks[v.track].assessment.belief().span_db for v in voices}
        return self._mixer.gather(voices, spans_db)

    def _claim(self, voice: Voice) -> tuple[bool, int, float]:
        """The operator's choice first, then by priority, then whichever has had the least sound."""
        track = self.tracks[voice.track]
        had_s = track.consumed / track.settings.plan.rate_hz
        had_s -= TURN_S * any(other.track == voice.track for other in self.mix)
        in_turn = self._settings.one_at_a_time
        return track.steered_db is None, track.settings.priority, 0.0 if in_turn else had_s


def _introduce(track: Track, others: Sequence[Track]) -> None:
    """A track's neighbours are its twin, and the nearest frequency each way in its own ear."""
    run, polarity = track.run, track.settings.plan.polarity
    sound = other_ear(run.ear), run.stimulus, polarity
    track.twins = {
        other.run.route: other
        for other in others
        if (other.ear, other.run.stimulus, other.settings.plan.polarity) == sound
    }
    tones = {
        hz: other
        for other in others
        if (other.ear, other.run.route) == (run.ear, run.route)
        and (hz := centre_frequency_hz(other.run.stimulus))
    }
    own_hz = centre_frequency_hz(run.stimulus)
    below = max((hz for hz in tones if own_hz and hz < own_hz), default=0.0)
    above = min((hz for hz in tones if own_hz and hz > own_hz), default=0.0)
    near = track.twins.get(run.route), tones.get(below), tones.get(above)
    track.neighbours = [other for other in near if other]
