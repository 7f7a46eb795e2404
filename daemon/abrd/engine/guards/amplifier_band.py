"""Whether an amplifier's own filter leaves enough of a response."""

from abrd.engine.plan import Plan
from abrd.engine.settings import ExamSettings
from abrd.engine.signal.epochs import epoch_grid
from abrd.engine.track.setting import setting_for
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import RefusedError
from abrd_protocol.results import Notice

CODE = "amplifier_band"
LEAST_KEPT, ENOUGH_KEPT = 0.25, 0.6
"""Of a response's height. Under the first it is refused, and under the second warned of."""
MOST_DELAY_MS = 0.5
"""A low-pass that delays the waves by more has merged them."""
LEAK_RINGS = Notice(
    code="sync_leak",
    message="The amplifier's filter draws any leak of the sync pulse out over the response, which "
    'can leave every level inconclusive. To prevent that, set sync = "marks" under [stimulus].',
)


def band_notice(plan: Plan, band: Band | None, sample_rate_hz: float) -> Notice | None:
    """Refuses a band that cannot serve the plan's profile and stimulus."""
    if band is None:
        return None
    low_hz, high_hz = plan.expectations.band_hz
    advice = f"The {plan.profile} profile asks for {low_hz:g}-{high_hz:g} Hz"
    if band.low_hz >= high_hz or band.low_pass_delay_ms > MOST_DELAY_MS:
        raise RefusedError(f"the amplifier's band of {band} cannot pass an ABR. {advice}")
    behind = plan.model_copy(update={"amplifier_band": band})
    kept = setting_for(behind, epoch_grid(plan.expectations, sample_rate_hz), cut=False).bank.kept
    loss = f"band of {band} leaves about {kept:.0%} of the response to the {plan.stimulus}"
    if kept < LEAST_KEPT:
        raise RefusedError(f"the amplifier's {loss}, which is too little. {advice}")
    if kept >= ENOUGH_KEPT:
        return None
    message = (
        f"The amplifier's {loss}. abrd allows for that, but the test is slower, more levels stay "
        f"inconclusive, and the waves are smaller than in norms. {advice}."
    )
    return Notice(code=CODE, message=message)


def behind_amplifier(settings: ExamSettings, stream: StreamInfo) -> ExamSettings:
    """With the stream's band in each plan. A run that is resumed must find the band it had."""
    had = settings.tracks[0].plan.amplifier_band
    if had and had != stream.band:
        raise RefusedError(f"that run's amplifier had a band of {had}, and this one has not")
    if not stream.band:
        return settings
    tracks = [track for track in settings.tracks if track.plan.amplifier_band]
    for track in settings.tracks[len(tracks) :]:
        notice = band_notice(track.plan, stream.band, stream.sample_rate_hz)
        rings = stream.band.low_hz > 0 and not track.plan.marks
        own = {
            "plan": track.plan.model_copy(update={"amplifier_band": stream.band}),
            "notices": (*track.notices, *filter(None, [notice]), *[LEAK_RINGS] * rings),
        }
        tracks.append(track.model_copy(update=own))
    return settings.model_copy(update={"tracks": tuple(tracks)})
