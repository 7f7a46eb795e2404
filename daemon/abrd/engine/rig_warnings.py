"""Warnings about the rig that arise during a run."""

from collections.abc import Sequence

from abrd.analysis.mains import strongest_hum
from abrd.engine.settings import RunSettings
from abrd.engine.signal.epochs import EpochCutter
from abrd.engine.signal.matching import Match
from abrd_protocol.results import Notice

LOOK_EVERY = 100  # sweeps; counted, not timed, so that a replay warns alike
LOST_SHARE, LOST_AT_LEAST = 0.1, 30
HUM_WINDOW_S = 0.5
HUM_UV = 10.0


class Monitor:
    """Raises each warning once a run."""

    def __init__(self, settings: RunSettings) -> None:
        self._settings = settings
        self._sweeps = 0
        self.notices: dict[str, Notice] = {}

    def raise_once(self, code: str, message: str, level_db: float | None = None) -> list[Notice]:
        if code in self.notices:
            return []
        self.notices[code] = Notice(code=code, message=message, level_db=level_db)
        return [self.notices[code]]

    def see_leads(self, leads_off: Sequence[int]) -> list[Notice]:
        off = [str(c) for c in self._settings.amplifier.eeg_channels if c in leads_off]
        if not off:
            return []
        return self.raise_once(
            "lead_off", f"An electrode of channel {' and '.join(off)} is off. Reattach it."
        )

    def see_level(self, level_db: float) -> list[Notice]:
        programme = self._settings.programme
        if (
            programme.masker
            or programme.unit != "nHL"
            or level_db <= programme.sound.attenuation_db
        ):
            return []
        return self.raise_once(
            "masking",
            f"Above {programme.sound.attenuation_db:g} dB nHL the other ear may hear the stimulus, "
            "and it is not masked. A response there could come from the other ear.",
            level_db,
        )

    def see_sweeps(self, matches: Sequence[Match], cutter: EpochCutter) -> list[Notice]:
        notices = []
        for index in range(-(self._sweeps + 1) % LOOK_EVERY, len(matches), LOOK_EVERY):
            notices += self._see_losses(matches[index].number + 1, self._sweeps + index + 1)
            notices += self._see_hum(matches[index], cutter)
        self._sweeps += len(matches)
        return notices

    def _see_losses(self, played: int, matched: int) -> list[Notice]:
        if played - matched < max(LOST_AT_LEAST, LOST_SHARE * played):
            return []
        return self.raise_once(
            "lost_triggers",
            f"{played - matched} of the first {played} clicks found no trigger. No sweep is "
            "mislabelled, but the test is slower. Check the sync line with `abrd check`.",
        )

    def _see_hum(self, match: Match, cutter: EpochCutter) -> list[Notice]:
        stream, rate_hz = cutter.stream, cutter.info.sample_rate_hz
        end = int(match.trigger_s * rate_hz) - stream.start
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
