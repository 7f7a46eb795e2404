"""The operator's change to one level: how it merges with an earlier one, and what it does."""

from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import combinations

import numpy as np

from abrd.analysis.profiles import Profile
from abrd.analysis.series import outlines_of
from abrd.analysis.traces import Grid, LevelTraces
from abrd.analysis.waves.marking import WAVES, intervals_of
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.sizes import peak_to_trough, spans_ms
from abrd.engine.outcome import Outcome
from abrd_drivers.errors import RefusedError
from abrd_protocol.marks import NUMERALS, Wave
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult

NUMERAL_OF = dict(zip(WAVES, NUMERALS, strict=True))
SAME_PLACE_MS = 0.0051  # latencies are shown to 0.01 ms


class MarkError(RefusedError):
    """A mark cannot lie where it was put."""


def marks_ms(change: Change) -> dict[str, float | None]:
    """Where the change puts marks, by their waves' fields. None removes a mark."""
    found = {str(name): ms for name, ms in (change.waves_ms or {}).items()}
    if change.wave_v_ms is not None or change.remove_wave_v:
        found["wave_v"] = change.wave_v_ms
    return found


def with_marks(change: Change, wanted_ms: Mapping[str, float | None]) -> Change:
    """The same verdict and note, with these marks in place of its own."""
    fields = {
        "waves_ms": {name: ms for name, ms in wanted_ms.items() if name != "wave_v"} or None,
        "wave_v_ms": wanted_ms.get("wave_v"),
        "remove_wave_v": wanted_ms.get("wave_v", 0.0) is None,
    }
    return change.model_copy(update=fields)


def says_something(change: Change) -> bool:
    return bool(change.verdict or change.note or marks_ms(change))


def merged(old: Change, new: Change, parts: Collection[str]) -> Change:
    """These parts are taken from `new`, and the others from `old`."""
    kept = {name: getattr(old, name) for name in ("verdict", "note") if name not in parts}
    wanted_ms = {name: ms for name, ms in marks_ms(old).items() if name not in parts}
    wanted_ms |= {name: ms for name, ms in marks_ms(new).items() if name in parts}
    if set(parts) <= {"note"} and (old.verdict or wanted_ms):  # they were not looked at again
        kept["sweeps_used"] = old.sweeps_used
    return with_marks(new.model_copy(update=kept), wanted_ms)


def with_verdict(level: LevelResult, change: Change | None) -> LevelResult:
    if not (change and change.verdict):
        return level
    verdict = {"verdict": change.verdict, "reason": "Set by the operator.", "on_purpose": False}
    return level.model_copy(update=verdict)


def corrected_waves(automatic: LevelResult, reviewed: LevelResult) -> list[str]:
    """The fields of the waves whose marks the review has moved, placed or removed."""
    before, after = ({n: w.latency_ms for n, w in x.waves.items()} for x in (automatic, reviewed))
    return [name for name, n in NUMERAL_OF.items() if before.get(n) != after.get(n)]


class Marker:
    """Puts the operator's marks on a track's traces, and measures them as abrd does its own."""

    def __init__(self, outcome: Outcome, profile: Profile) -> None:
        self._outcome, self._profile = outcome, profile

    def check(self, level: LevelResult, change: Change) -> None:
        """Raises MarkError for a mark that is off the trace, or out of its order."""
        moved_ms = {name: ms for name, ms in marks_ms(change).items() if ms is not None}
        traces, (first_ms, last_ms) = self._traces.get(level.level_db), self._profile.window_ms
        for ms in moved_ms.values():
            if not traces or not traces.grid.start_ms <= ms <= traces.grid.times_ms[-1]:
                raise MarkError(f"there is no trace at {ms:g} ms for {level.level_db:g} dB")
            if not first_ms <= ms <= last_ms:
                raise MarkError(
                    f"waves are measured from {first_ms:g} to {last_ms:g} ms, not at {ms:g} ms"
                )
        placed = _placed(level, change).waves.items()
        moved = {NUMERAL_OF[name] for name in moved_ms}
        for (early, first), (late, second) in combinations(placed, 2):
            if moved & {early, late} and second.latency_ms <= first.latency_ms:
                raise MarkError(
                    f"wave {late}, at {second.latency_ms:.2f} ms, must come after wave {early}, "
                    f"at {first.latency_ms:.2f} ms"
                )

    def marked(self, level: LevelResult, change: Change | None) -> LevelResult:
        """An absent level shows no marks. Its change keeps them, for when it is present again."""
        if change and level.verdict == "absent":
            return level.model_copy(update=dict.fromkeys((*WAVES, "intervals")))
        if change and marks_ms(change):
            return self.with_plain_sizes(self._moved(level, _placed(level, change)))
        return level

    def with_plain_sizes(self, level: LevelResult) -> LevelResult:
        """Moved marks have none yet, and nor have the marks that earlier releases stored."""
        if not (traces := self._traces.get(level.level_db)):
            return level
        swapped = any(notice.code == "swapped_leads" for notice in self._outcome.result.warnings)
        sized = peak_to_trough(level, traces, self._profile, swapped=swapped)
        return level.model_copy(update=sized)

    def _moved(self, automatic: LevelResult, level: LevelResult) -> LevelResult:
        sized: dict[str, Wave | None] = {}
        for numeral, within_ms in spans_ms(level, self._profile).items():
            wave, before = level.waves[numeral], automatic.waves.get(numeral)
            if before and abs(wave.latency_ms - before.latency_ms) <= SAME_PLACE_MS:
                wave = before
            elif outline := self._outlines.get(level.level_db):
                # The error of a top's latency says nothing of a mark that was placed by hand.
                wave = outline.wave(wave.latency_ms, within_ms, np.inf)
                wave = wave.model_copy(update={"uncertainty_ms": None})
            sized[f"wave_{numeral.lower()}"] = wave
        level = level.model_copy(update=sized)
        intervals = intervals_of(level.wave_i, level.wave_iii, level.wave_v)
        return level.model_copy(update={"intervals": intervals})

    @cached_property
    def _outlines(self) -> dict[float, Outline]:
        return outlines_of(list(self._traces.values()), self._profile)

    @cached_property
    def _traces(self) -> dict[float, LevelTraces]:
        found = {}
        for each in self._outcome.averages:
            size, difference_uv = len(each.a_uv), each.polarity_difference_uv
            found[each.level_db] = LevelTraces(
                level_db=each.level_db,
                grid=Grid(start_ms=each.start_ms, sample_rate_hz=each.sample_rate_hz, size=size),
                a_uv=np.array(each.a_uv),
                b_uv=np.array(each.b_uv),
                polarity_difference_uv=None if difference_uv is None else np.array(difference_uv),
                residual_noise_nv=each.residual_noise_nv,
                verdict=each.verdict,
            )
        return found


def _placed(level: LevelResult, change: Change) -> LevelResult:
    """With the change's marks, which have no size yet. On a flat trace they never get one."""
    waves = {
        name: None if ms is None else Wave(latency_ms=ms, amplitude_nv=0.0)
        for name, ms in marks_ms(change).items()
    }
    return level.model_copy(update=waves)
