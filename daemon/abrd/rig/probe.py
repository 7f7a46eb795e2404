"""Listens to an amplifier, with no sound, and says what it heard."""

import time
from contextlib import closing

import numpy as np
from scipy import signal

from abrd.analysis.presence.interference.mains import MAINS_HZ
from abrd.analysis.profiles import PROFILES
from abrd.engine.guards.amplifier_band import band_notice
from abrd.engine.plan import Plan
from abrd.engine.signal.filters import band_sections, usable_band_hz
from abrd.rig.signal_checks import signal_findings
from abrd_drivers.amplifiers.arrival import ArrivalClock
from abrd_drivers.amplifiers.base import Amplifier, Block, CutSweep, Reading, StreamInfo
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.amplifiers.registry import create_amplifier
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import AmplifierError, RefusedError, UnsuitableAmplifierError
from abrd_protocol.arrays import Floats
from abrd_protocol.model import Model, ProfileName

FIRST_DATA_TIMEOUT_S = 5.0
STALL_S = 1.0
READ_TIMEOUT_S = 0.05
RATE_TOLERANCE = 0.01
"""No converter's clock is further off. Beyond it, the sender or this computer falls behind."""
MAX_KEPT_SAMPLES = 2**22
"""Noise and mains are measured on these first samples."""
SETTLING_S = 0.05
MIN_MAINS_S, MIN_MAINS_UV = 0.5, 0.1
MAINS_WIDTH_HZ, MAINS_PROMINENCE = 4.0, 20.0
RAIL_SHARE = 0.99


class ProbeReport(Model):
    amplifier: str
    name: str
    channels: int
    seconds: float
    sample_rate_hz: float
    """By the device's timestamps, or else by arrival; nominal where neither can be trusted."""
    nominal_rate_hz: float
    arrival_rate_hz: float | None
    samples: int
    samples_lost: int
    restarts: int
    dropped: int
    """Messages and stretches of bytes that were malformed, oversized or lost on the way."""
    triggers: int
    sync_channel: int | None
    delay_ms: float
    band_hz: tuple[float, float]
    amplifier_band_hz: tuple[float, float] | None
    noise_uv: float | None
    mains_hz: float | None
    mains_uv: float | None
    leads_off: tuple[int, ...]
    warnings: tuple[str, ...]


def probe(
    settings: AmplifierSettings, *, seconds: float, profile: ProfileName = "adult"
) -> ProbeReport:
    """Listens for `seconds` from the first data. Raises AmplifierError if none come."""
    with closing(create_amplifier(settings)) as amplifier:
        amplifier.open()
        tally = _await_data(amplifier)
        deadline_s = time.monotonic() + seconds
        try:
            while (left_s := deadline_s - time.monotonic()) > 0:
                tally.add(amplifier.read(min(left_s, READ_TIMEOUT_S)))
        except UnsuitableAmplifierError:
            raise
        except AmplifierError as error:
            tally.fault = str(error)
        return _report(tally, amplifier, profile)


class _Tally:
    def __init__(self, info: StreamInfo, settings: AmplifierSettings) -> None:
        self.info, self._settings = info, settings
        self.samples = self.lost = self.triggers = self.restarts = 0
        self.leads_off: set[int] = set()
        self.stretches: list[list[Floats]] = []
        self.clock = ArrivalClock()
        self.heard_at_s: float | None = None
        self.fault = ""
        self._next_sample: int | None = None

    def add(self, readings: list[Reading]) -> None:
        now_s = time.monotonic()
        for reading in readings:
            if isinstance(reading, StreamInfo):
                self._restart(reading)
            else:
                self.heard_at_s = now_s
                self._add_samples(reading)
        if self._next_sample is not None:
            self.clock.note(now_s, self._next_sample)

    def _restart(self, info: StreamInfo) -> None:
        if info.sample_rate_hz != self.info.sample_rate_hz:
            self.stretches = []
        self.info, self.clock, self._next_sample = info, ArrivalClock(), None
        self.restarts += 1

    def _add_samples(self, reading: Block | CutSweep) -> None:
        rows, follows = len(reading.samples_uv), False
        if isinstance(reading, CutSweep):
            self.triggers += 1
        else:
            self.triggers += len(reading.triggers)
            self.leads_off.update(reading.leads_off)
            if rows and self._next_sample is not None:
                self.lost += reading.first_sample - self._next_sample
                follows = reading.first_sample == self._next_sample
            if rows:
                self._next_sample = reading.first_sample + rows
        if rows and self.samples < MAX_KEPT_SAMPLES:
            if not follows:
                self.stretches.append([])
            self.stretches[-1].append(measured_uv(reading.samples_uv, self._settings))
        self.samples += rows


def _await_data(amplifier: Amplifier) -> _Tally:
    tally = None
    deadline_s = time.monotonic() + FIRST_DATA_TIMEOUT_S
    while time.monotonic() < deadline_s:
        readings = amplifier.read(READ_TIMEOUT_S)
        if tally is None and readings and isinstance(readings[0], StreamInfo):
            tally, readings = _Tally(readings[0], amplifier.settings), readings[1:]
        if tally is not None:
            tally.add(readings)
            if tally.heard_at_s is not None:
                return tally
    drops = amplifier.drops
    cause = f"dropped {drops.last_reason}" if drops.count else "is it running, and acquiring?"
    raise AmplifierError(
        f"no samples from {amplifier.settings.url} in {FIRST_DATA_TIMEOUT_S:g} s: {cause}"
    )


def _report(tally: _Tally, amplifier: Amplifier, profile: ProfileName) -> ProbeReport:
    band_hz = PROFILES[profile].band_hz
    info, warnings = tally.info, _link_warnings(tally, amplifier)
    rate_hz, arrival_hz = info.sample_rate_hz, tally.clock.rate_hz()
    if arrival_hz and abs(arrival_hz / rate_hz - 1) > RATE_TOLERANCE:
        warnings.append(f"Samples arrive at {arrival_hz:.0f} Hz, not at {rate_hz:.0f} Hz.")
    elif arrival_hz and not info.rate_is_measured:
        rate_hz = arrival_hz
    stretches = [np.concatenate(pieces) for pieces in tally.stretches]
    warnings += _signal_warnings(stretches, info)
    stretches = [finite for trace in stretches if len(finite := trace[np.isfinite(trace)])]
    longest_uv = max(stretches, key=len, default=np.empty(0))
    warnings += _band_warnings(info, profile) + [
        f"{finding.name.capitalize()}: {finding.detail}. {finding.fix}"
        for finding in signal_findings(longest_uv, rate_hz, info.band, PROFILES[profile])
        if finding.fix
    ]
    mains_hz, mains_uv = _mains(longest_uv, rate_hz)
    return ProbeReport(
        amplifier=amplifier.settings.url,
        name=info.name,
        channels=info.channels,
        seconds=(tally.samples + tally.lost) / rate_hz,
        sample_rate_hz=rate_hz,
        nominal_rate_hz=info.sample_rate_hz,
        arrival_rate_hz=arrival_hz,
        samples=tally.samples,
        samples_lost=tally.lost,
        restarts=tally.restarts,
        dropped=amplifier.drops.count,
        triggers=tally.triggers,
        sync_channel=info.sync_channel,
        delay_ms=info.delay_ms,
        band_hz=usable_band_hz(band_hz, rate_hz),
        amplifier_band_hz=info.band and (info.band.low_hz, info.band.high_hz),
        noise_uv=_noise_uv(stretches, band_hz, rate_hz),
        mains_hz=mains_hz,
        mains_uv=mains_uv,
        leads_off=tuple(sorted(tally.leads_off)),
        warnings=tuple(warnings),
    )


def _link_warnings(tally: _Tally, amplifier: Amplifier) -> list[str]:
    warnings = []
    silent_s = time.monotonic() - (tally.heard_at_s or 0.0)
    if tally.fault:
        warnings.append(f"The probe ended early: {tally.fault}.")
    elif silent_s > STALL_S:
        warnings.append(f"Nothing came in the last {silent_s:.1f} s.")
    if tally.lost:
        warnings.append(f"{tally.lost:,} samples were lost: check the cable and the load.")
    if tally.restarts:
        warnings.append(f"The stream began anew {tally.restarts} time(s).")
    if amplifier.drops.count:
        warnings.append(f"Dropped {amplifier.drops.last_reason}.")
    if tally.leads_off:
        warnings.append(f"An electrode is off on channel(s) {sorted(tally.leads_off)}.")
    return warnings


def _signal_warnings(stretches: list[Floats], info: StreamInfo) -> list[str]:
    trace_uv = np.concatenate([np.empty(0), *stretches])
    finite_uv = trace_uv[np.isfinite(trace_uv)]
    warnings = []
    if len(finite_uv) < len(trace_uv):
        warnings.append(f"{len(trace_uv) - len(finite_uv):,} samples are not numbers.")
    if info.range_uv and np.any(np.abs(finite_uv) >= RAIL_SHARE * info.range_uv):
        warnings.append("The EEG channel reaches its rail: check the electrodes and the gain.")
    elif len(finite_uv) > 1 and np.ptp(finite_uv) == 0:
        warnings.append(
            "The EEG channel is flat: check the leads, and that it is no trigger channel."
        )
    return warnings


def _band_warnings(info: StreamInfo, profile: ProfileName) -> list[str]:
    plan = Plan(mode="level", levels_db=(), profile=profile, band_hz=PROFILES[profile].band_hz)
    try:
        notice = band_notice(plan, info.band, info.sample_rate_hz)
    except RefusedError as error:
        return [f"A run would be refused: {error}."]
    return [notice.message] if notice else []


def _noise_uv(
    stretches: list[Floats], band_hz: tuple[float, float], sample_rate_hz: float
) -> float | None:
    """RMS in the band, hum included. Each stretch is filtered alone, so a gap is no step."""
    sections = band_sections(band_hz, sample_rate_hz)
    settling = round(SETTLING_S * sample_rate_hz)
    filtered = [signal.sosfilt(sections, trace - trace[:settling].mean()) for trace in stretches]
    settled = [trace[settling:] for trace in filtered if len(trace) > 2 * settling] or filtered
    return float(np.sqrt(np.mean(np.concatenate(settled) ** 2))) if settled else None


def _mains(trace_uv: Floats, sample_rate_hz: float) -> tuple[float | None, float | None]:
    """The frequency and RMS of hum that stands out from the noise around it."""
    if len(trace_uv) < MIN_MAINS_S * sample_rate_hz:
        return None, None
    frequencies_hz, density = signal.periodogram(trace_uv, sample_rate_hz, "hann", detrend="linear")
    bands = {hz: density[np.abs(frequencies_hz - hz) <= MAINS_WIDTH_HZ] for hz in MAINS_HZ}
    mains_hz = max(bands, key=lambda hz: bands[hz].sum())
    floor = np.median(density[np.abs(frequencies_hz - mains_hz) <= mains_hz / 2])
    power = (bands[mains_hz] - floor).sum() * frequencies_hz[1]
    if bands[mains_hz].max() <= MAINS_PROMINENCE * floor or power < MIN_MAINS_UV**2:
        return None, None
    return mains_hz, float(np.sqrt(power))
