"""Which tracks can sound together without hiding one another, or passing the cap.

A track is hidden by a neighbour that is much louder than itself. It is also hidden by one at its
own level, if that lies far above its threshold: loud sounds spread along the cochlea. A track that
is hidden looks deaf, so both must be ruled out by what is known of the ear so far.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from abrd.engine.settings import TrackSettings
from abrd_drivers.sound.mix import Mix, Voice
from abrd_protocol.model import centre_frequency_hz

SAME_PLACE_OCTAVES = 0.4
# How far a neighbour may lie above a track's level, and above its threshold, by their distance. At
# one octave these follow the nerve model of Zilany, Bruce and Carney (2014); the rest are guesses.
OCTAVES = (0.0, 1.0, 2.0)
ABOVE_LEVEL_DB = (0.0, 20.0, 40.0)
ABOVE_THRESHOLD_DB = (15.0, 35.0, 60.0)
# A raised threshold may mean a damaged cochlea, which is tuned more broadly.
RAISED_BY_DB, SHARE_OF_DISTANCE = (0.0, 30.0), (1.0, 0.5)
CHIRP_OCTAVES = 0.5
"""How much nearer to its neighbours an octave-wide chirp reaches than a pip does."""
NORMAL_RANGE_DB = 30.0
"""No threshold lies further below the level at which an exam starts."""
MOST_OF_CAP = 0.999

Span = tuple[float, float]


class Mixer:
    def __init__(self, tracks: Sequence[TrackSettings]) -> None:
        self._tracks, self._ears = tracks, [track.run.ear for track in tracks]
        self._one_field = tracks[0].programme.sound.transducer == "speaker"
        self._normal_db = tracks[0].plan.expectations.exam_start_db
        self._hides = lru_cache(maxsize=4096)(self._work_out_hiding)

    def gather(self, voices: Iterable[Voice], spans_db: Mapping[int, Span]) -> Mix:
        """Each in turn, if it gets on with all who are in.

        `spans_db` says where each track's threshold may lie.
        """
        chosen: list[Voice] = []
        for voice in voices:
            pairs = (pair for other in chosen for pair in ((voice, other), (other, voice)))
            hidden = any(self._hides(one, victim, spans_db[victim.track]) for one, victim in pairs)
            if not hidden and self._fits(voice, chosen):
                chosen.append(voice)
        return tuple(sorted(chosen))

    def _fits(self, voice: Voice, chosen: list[Voice]) -> bool:
        """Stimuli in one ear may coincide at any time, and the cap is on their sum."""
        ear = self._ears[voice.track]
        beside = [other for other in chosen if self._one_field or self._ears[other.track] == ear]
        shares = (
            self._tracks[v.track].programme.share_of_cap(v.level_db) for v in (voice, *beside)
        )
        return not beside or sum(shares) <= MOST_OF_CAP

    def _work_out_hiding(self, voice: Voice, victim: Voice, span_db: Span) -> bool:
        crosses = self._ears[voice.track] != self._ears[victim.track]
        programme = self._tracks[voice.track].programme
        if self._tracks[voice.track].run.route != self._tracks[victim.track].run.route:
            return True  # what reaches the cochlea by air is the very thing in doubt
        if crosses and voice.masked and programme.masking_height(voice.level_db):
            return True
        arrives_db = voice.level_db - crosses * programme.attenuation_db
        names = [self._tracks[each.track].run.stimulus for each in (voice, victim)]
        one_hz, other_hz = map(centre_frequency_hz, names)
        octaves = abs(math.log2(one_hz / other_hz)) if one_hz and other_hz else 0.0
        if octaves < SAME_PLACE_OCTAVES:  # in one ear, one of the two always hides the other
            return arrives_db >= victim.level_db
        best_db = max(span_db[0], self._normal_db - NORMAL_RANGE_DB)
        raised_db = min(span_db[1], victim.level_db) - self._normal_db
        share = np.interp(raised_db, RAISED_BY_DB, SHARE_OF_DISTANCE)
        gap = octaves - CHIRP_OCTAVES * sum(name.startswith("chirp") for name in names) / 2
        over_level_db = np.interp(
            min(round(gap, 1), round(octaves, 1) * share), OCTAVES, ABOVE_LEVEL_DB
        )
        over_threshold_db = np.interp(round(octaves, 1) * share, OCTAVES, ABOVE_THRESHOLD_DB)
        return bool(arrives_db > min(victim.level_db + over_level_db, best_db + over_threshold_db))
