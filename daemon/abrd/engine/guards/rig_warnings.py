"""Warnings about the rig that arise during a run."""

from collections.abc import Sequence

from abrd.analysis.presence.interference.mains import strongest_hum
from abrd.engine.settings import ExamSettings
from abrd.engine.signal.clock_map import Onset
from abrd.engine.signal.epochs import EpochCutter
from abrd_protocol.results import Notice

LOOK_EVERY = 100  # sweeps a track; counted, not timed, so that a replay warns alike
LOST_SHARE, LOST_AT_LEAST = 0.1, 30
HUM_WINDOW_S = 0.5
HUM_UV = 10.0


class Monitor:
    """Raises each warning once a run."""

    def __init__(self, settings: ExamSettings) -> None:
        self._channels = sorted({c for t in settings.tracks for c in t.amplifier.eeg_channels})
        self._look_every = LOOK_EVERY * len(settings.tracks)
        self._sweeps = 0
        self.notices: dict[str, Notice] = {}

    def raise_once(self, code: str, message: str, level_db: float | None = None) -> list[Notice]:
        if code in self.notices:
            return []
        self.notices[code] = Notice(code=code, message=message, level_db=level_db)
        return [self.notices[code]]

    def see_leads(self, leads_off: Sequence[int]) -> list[Notice]:
        off = [str(c) for c in self._channels if c in leads_off]
        if not off:
            return []
        return self.raise_once(
            "lead_off", f"An electrode of channel {' and '.join(off)} is off. Reattach it."
        )

    def see_sweeps(self, onsets: Sequence[Onset], cutter: EpochCutter) -> list[Notice]:
        notices = []
        for index in range(-(self._sweeps + 1) % self._look_every, len(onsets), self._look_every):
            notices += self._see_losses(onsets[index].number + 1, self._sweeps + index + 1)
            notices += self._see_hum(onsets[index], cutter)
        self._sweeps += len(onsets)
        return notices

    def _see_losses(self, played: int, matched: int) -> list[Notice]:
        if played - matched < max(LOST_AT_LEAST, LOST_SHARE * played):
            return []
        return self.raise_once(
            "lost_triggers",
            f"{played - matched} of the first {played} clicks found no trigger. No sweep is "
            "mislabelled, but the test is slower. Check the sync line with `abrd check`.",
        )

    def _see_hum(self, onset: Onset, cutter: EpochCutter) -> list[Notice]:
        stream, rate_hz = cutter.lanes[onset.click.track].stream, cutter.info.sample_rate_hz
        end = int(onset.trigger_s * rate_hz) - stream.start
        start = end - round(HUM_WINDOW_S * rate_hz)
        if cutter.cut or start < 0 or "mains" in self.notices:
            return []
        mains_hz, height_uv = strongest_hum(stream.raw_uv[start:end], rate_hz)
        if height_uv < HUM_UV:
            return []
        return self.raise_once(
            "mains",
            f"Mains hum of {height_uv:.0f} uV at {mains_hz:g} Hz. It is filtered, but points to "
            "a poor electrode or a power cable near the leads.",
        )
