"""Judges each track of a continuous recording as the live engine would."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.presence.interference.tones import can_lock
from abrd.analysis.profiles import PROFILES
from abrd.analysis.threshold import settled
from abrd.engine.criteria import Criteria
from abrd.engine.outcome import conclude
from abrd.engine.signal.continuous_eeg import ContinuousEeg, FilteredEeg
from abrd.engine.signal.epochs import epoch_grid
from abrd.offline.locked_neighbours import Neighbours
from abrd.offline.table_replay import Recorded, replay_recorded
from abrd_drivers.amplifiers.band import Band
from abrd_protocol.arrays import Floats, Rows
from abrd_protocol.marks import Marks
from abrd_protocol.model import ProfileName
from abrd_protocol.results import Notice, Result

BORROWED = "the wave may be the response to another stimulus, which kept a fixed distance from this"


class EegReplay:
    def __init__(
        self,
        eeg: ContinuousEeg,
        stimuli: Sequence[str],
        profile: ProfileName,
        band_hz: tuple[float, float] | None = None,
        amplifier_band: Band | None = None,
    ) -> None:
        """`stimuli` has one for each track."""
        self._eeg, self._stimuli = eeg, stimuli
        self._profiles = [PROFILES[profile].for_stimulus(stimulus) for stimulus in stimuli]
        self._filtered = FilteredEeg(
            eeg, band_hz or PROFILES[profile].band_hz, profile, amplifier_band
        )
        self._neighbours = Neighbours(self._filtered, self._profiles)

    def result(self, track: int, *, search: bool, criteria: Criteria | None = None) -> Result:
        eeg, profile = self._eeg, self._profiles[track]
        grid = epoch_grid(profile, eeg.sample_rate_hz)
        rows = self._independent_rows(track)
        onsets_s, levels_db = eeg.onset_sample[rows] / eeg.sample_rate_hz, eeg.level_db[rows]
        recorded = Recorded(
            profile=profile.name,
            stimulus=self._stimuli[track],
            band_hz=self._filtered.band_hz,
            amplifier_band=self._filtered.amplifier_band,
            grid=grid,
            level_db=levels_db,
            polarity=eeg.polarity[rows],
            sweeps=lambda chosen: self._filtered.sweeps(grid, rows[chosen]),
            cut=False,
            wide_intervals=not any(can_lock(onsets_s[levels_db == db]) for db in set(levels_db)),
        )
        assessment = replay_recorded(recorded, search=search, criteria=criteria)
        result = conclude(assessment, assessment.result(), profile).result
        doubted_db = [
            level.level_db
            for level in result.levels
            if level.verdict == "present"
            and self._neighbours.lend_to(rows[levels_db == level.level_db])
        ]
        return _with_overlap(
            _borrowed(result, doubted_db), len(rows), int((eeg.track == track).sum())
        )

    def _independent_rows(self, track: int) -> Rows:
        """The test's false rate holds only for sweeps that share no noise."""
        eeg = self._eeg
        start_ms, end_ms = self._profiles[track].tested_ms
        length = (end_ms - start_ms) * eeg.sample_rate_hz / 1000
        kept = [
            rows[_apart(eeg.onset_sample[rows], eeg.polarity[rows], length)]
            for rows in eeg.conditions()
            if eeg.track[rows[0]] == track
        ]
        return np.sort(np.concatenate(kept))


def _apart(onset_sample: Floats, polarity: NDArray[np.int8], length: float) -> list[int]:
    """Onsets at least `length` apart. Every other one would all be of one polarity."""
    onsets, signs = onset_sample.tolist(), polarity.tolist()
    kept, free_from, balance = [], -np.inf, 0
    for at, (onset, sign) in enumerate(zip(onsets, signs, strict=True)):
        rival = at + 1 < len(onsets) and onsets[at + 1] < onset + length and signs[at + 1] == -sign
        if onset >= free_from and not (rival and balance * sign > 0):
            kept.append(at)
            free_from, balance = onset + length, balance + sign
    return kept


def _borrowed(result: Result, levels_db: Sequence[float]) -> Result:
    """The result if the waves at these levels may be a neighbour's. They lose their marks."""
    if not levels_db:
        return result
    message = (
        "Other stimuli came at fixed times within these sweeps, so their responses cannot be told "
        "from this one's. Record with random intervals, or more slowly."
    )
    levels = [
        level.model_copy(update=dict(Marks(level_db=level.level_db)))
        if level.level_db in levels_db
        else level
        for level in result.levels
    ]
    warnings = [*result.warnings, Notice(code="locked_neighbours", message=message)]
    unmarked = result.model_copy(update={"levels": levels, "warnings": warnings})
    return settled(unmarked, doubted=dict.fromkeys(levels_db, BORROWED))


def _with_overlap(result: Result, kept: int, played: int) -> Result:
    if kept == played:
        return result
    message = (
        f"{played - kept:,} of {played:,} sweeps overlap another at the same level and share its "
        "noise, so they were left out."
    )
    notice = Notice(code="overlap", message=message)
    return result.model_copy(update={"warnings": [*result.warnings, notice]})
