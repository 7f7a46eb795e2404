"""Sound that measures nothing must end."""

from abrd.engine.settings import TrackSettings
from abrd.engine.track.assessment import USABLE_SHARE

NO_TRIGGER_S = 4.0
MATCHING_CLICKS = 40  # triggers are matched by their pattern, which takes longer at a slow rate
NO_USE_S = 30.0
NO_TRIGGERS = (
    "No triggers arrive from the amplifier. Wire the sound card's channel {channel} to the "
    "amplifier's trigger input, or to a spare input named by amplifier.sync_channel."
)
WRONG_TRIGGERS = (
    "The amplifier's triggers do not match the clicks. Check that the sound card's channel "
    "{channel} is what triggers it, that the sync line is clean, and that the amplifier's stated "
    "sample rate is right within 1%."
)
RESTARTS = (
    "The amplifier keeps restarting, so the sound gave no sweeps. Check its cable and power, and "
    "that its sample counter rises; `abrd probe` listens to it alone."
)


class Watchdog:
    """Counts in clicks played, so no restart, pause or change of level sets it back."""

    def __init__(self, settings: TrackSettings) -> None:
        self._rate_hz = settings.plan.rate_hz
        self._sync_channel = settings.programme.sound.sync_channel
        self._since_trigger = self._since_sweep = 0
        self._wasted = 0.0
        """Clicks that no usable sweep has made up for."""
        self._sweeps = self._streams = 0
        """Since nothing was wasted."""

    def see_clicks(self, count: int) -> None:
        self._since_trigger += count
        self._since_sweep += count
        self._wasted += count

    def see_trigger(self) -> None:
        self._since_trigger = 0

    def see_stream(self) -> None:
        self._streams += 1

    def see_sweeps(self, count: int, *, usable: int) -> None:
        self._since_sweep = 0
        self._sweeps += count
        self._wasted = max(0.0, self._wasted - usable / USABLE_SHARE)
        if not self._wasted:
            self._sweeps = self._streams = 0

    @property
    def sweeps_are_useless(self) -> bool:
        """They arrive, so the fault is in this track's EEG and not in the rig's timing."""
        in_vain = self._wasted >= NO_USE_S * self._rate_hz and 2 * self._sweeps > self._wasted
        return in_vain and not (self._untriggered or self._unmatched)

    @property
    def _untriggered(self) -> bool:
        return self._since_trigger >= NO_TRIGGER_S * self._rate_hz

    @property
    def _unmatched(self) -> bool:
        return self._since_sweep >= max(NO_TRIGGER_S * self._rate_hz, MATCHING_CLICKS)

    def alarm(self) -> str | None:
        """Why the sound must end now, and what to mend, unless `sweeps_are_useless`."""
        if not (self._untriggered or self._unmatched or self._wasted >= NO_USE_S * self._rate_hz):
            return None
        if self._streams > 1:  # every run begins with one
            return RESTARTS
        advice = NO_TRIGGERS if self._untriggered else WRONG_TRIGGERS
        return advice.format(channel=self._sync_channel)
