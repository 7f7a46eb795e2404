"""An exam's tracks taken together: which sound now, which are masked, and when it is over."""

from bisect import bisect_right
from collections.abc import Sequence

from abrd.analysis.threshold import BRACKET_DB
from abrd.analysis.traces import Grid
from abrd.engine.exam.conditions import NOT_NEEDED, is_needed
from abrd.engine.exam.mixer import Mixer
from abrd.engine.exam.placement import Move, Placement
from abrd.engine.settings import ExamSettings
from abrd.engine.signal.epochs import Epochs
from abrd.engine.track.search import COSTLY_DB
from abrd.engine.track.track import Track
from abrd_drivers.sound.mix import Mix, Voice
from abrd_protocol.events import Event
from abrd_protocol.model import centre_frequency_hz, other_ear

TURN_S = 10.0
"""A track that sounds keeps its place until it has had this much more than one that waits."""

Told = list[tuple[Track, list[Event]]]


class Exam:
    """It decides only when a track has looked at its sweeps, so batch sizes change nothing."""

    def __init__(self, settings: ExamSettings, grids: Sequence[Grid], *, cut: bool = False) -> None:
        self._settings, self._company = settings, Mixer(settings.tracks)
        self.tracks = [
            Track(number, own, grid, cut=cut, tracks=len(grids))
            for number, (own, grid) in enumerate(zip(settings.tracks, grids, strict=True))
        ]
        _introduce(self.tracks)
        self.placement = Placement(settings.sides)
        self.move: Move | None = None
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
                    before = track.assessment.looks, track.finished
                    told.append(
                        (track, track.take(onsets[number][start], epochs.sweeps[number][start:end]))
                    )
                    changed |= before != (track.assessment.looks, track.finished)
                taken[number] = end
            taken = {number: start for number, start in taken.items() if start < len(rows[number])}
            self._sound_s = last.sound_s
            if changed:
                told += self.review()
        return told

    def review(self) -> Told:
        """After anything that may have changed a track."""
        told = [(track, track.settle(self._sound_s)) for track in self.tracks]
        told += self._mask()
        if needed := self._take_up_the_needed():
            told += needed + self._mask()
        self.finished = all(track.finished and not track.has_work for track in self.tracks)
        self.move = self.placement.wanted(self.tracks)
        self.mix = () if self.finished or self.move else self._choose()
        return told

    def _mask(self) -> Told:
        tracks = filter(self._must_mask, self.tracks)
        return [(track, track.mask() + track.settle(self._sound_s)) for track in tracks]

    def _take_up_the_needed(self) -> Told:
        """What was not needed may become so, if the track that it waited for goes on."""
        told = []
        for track in self.tracks:
            if track.held and not track.dismissed and (condition := track.settings.run.only_if):
                needed = is_needed(track, self.tracks)
                track.not_needed = NOT_NEEDED[condition] if needed is False else ""
                if needed:
                    track.held = False
                    told.append((track, track.assessment.begin()))
        return told

    def time_left_s(self, estimates_s: Sequence[float | None]) -> float | None:
        """From each track's own: a group that can sound together takes as long as its slowest."""
        open_ = [track for track in self.tracks if not track.finished]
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
        level_db = track.threshold.upper_db if track.finished else track.assessment.level_db
        if level_db is None or level_db <= crosses_db:
            return False
        if twin is None or twin.finished or self._settings.sides or self._settings.one_at_a_time:
            return True
        # Masking silences the other ear's tracks, so it waits while they may show it needless.
        heard_db = twin.threshold.upper_db
        crossing_db = level_db - track.settings.programme.attenuation_db
        return heard_db is not None and heard_db < crossing_db + BRACKET_DB

    def _choose(self) -> Mix:
        able = [track for track in self.tracks if self.placement.reaches(track)]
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
        return self._company.gather(voices, spans_db)

    def _claim(self, voice: Voice) -> tuple[bool, int, float]:
        """The operator's choice first, then by priority, then whichever has had the least sound."""
        track = self.tracks[voice.track]
        had_s = track.consumed / track.settings.plan.rate_hz
        had_s -= TURN_S * any(other.track == voice.track for other in self.mix)
        in_turn = self._settings.one_at_a_time
        return track.steered_db is None, track.settings.priority, 0.0 if in_turn else had_s


def _introduce(tracks: Sequence[Track]) -> None:
    """A track's neighbours are its twin, and the nearest frequency each way in its own ear."""
    for track in tracks:
        run, polarity = track.settings.run, track.settings.plan.polarity
        sound = other_ear(run.ear), run.stimulus, polarity
        track.twins = {
            other.settings.run.route: other
            for other in tracks
            if (other.ear, other.settings.run.stimulus, other.settings.plan.polarity) == sound
        }
        tones = {
            hz: other
            for other in tracks
            if (other.ear, other.settings.run.route) == (run.ear, run.route)
            and (hz := centre_frequency_hz(other.settings.run.stimulus))
        }
        own_hz = centre_frequency_hz(run.stimulus)
        below = max((hz for hz in tones if own_hz and hz < own_hz), default=0.0)
        above = min((hz for hz in tones if own_hz and hz > own_hz), default=0.0)
        near = track.twins.get(run.route), tones.get(below), tones.get(above)
        track.neighbours = [other for other in near if other]
