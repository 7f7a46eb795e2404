"""Is the EEG fit to average, and free of the sync pulse?"""

import numpy as np

from abrd.engine.guards.rig_warnings import HUM_UV
from abrd.engine.signal.sweeps import Fault
from abrd.rig.findings import RigFinding, judged, skipped
from abrd.rig.muted_run import MutedRun
from abrd.rig.signal_checks import signal_findings
from abrd_protocol.arrays import Floats

MIN_SWEEPS = 50
STUCK_SHARE = 0.1
# Of the rejection limit. At a third, the peaks of plain noise begin to reach it.
NOISY_SHARE, RESTLESS_SHARE = 1 / 3, 1 / 4
LEAK_UV = 100.0  # a tail of a thousandth of this is as large as a response
FLIPS = 1999  # a clean rig fails by chance once in 2,000 checks
LEAK_FIX = (
    "Keep the sync line away from the electrode leads, twist or shield both, attenuate the pulse "
    "at the sound card's end, and lower sound.sync_height."
)
NO_SWEEPS = "too few usable sweeps"


def eeg_findings(run: MutedRun, *, marks: bool) -> list[RigFinding]:
    """With clock `marks` in all runs, what follows the sync pulse is not locked to a stimulus."""
    clean_uv = [sweeps.samples_uv[sweeps.fault == Fault.NONE] for sweeps in run.sweeps]
    info, profile = run.cutter.info, run.settings.plan.expectations
    raw = signal_findings(run.raw_uv, info.sample_rate_hz, info.band, profile)
    findings = [_electrodes(run), *raw, _mains(run)]
    if sum(map(len, clean_uv)) < MIN_SWEEPS:
        return findings + [skipped(name, NO_SWEEPS) for name in ("noise", "leak", "no-sound")]
    window = run.cutter.grids[0].window(*run.settings.plan.expectations.response_ms)
    sweeps_uv = np.concatenate(clean_uv)[:, window]
    return [*findings, _noise(run, sweeps_uv), _leak(run), _no_sound(sweeps_uv, marks=marks)]


def _electrodes(run: MutedRun) -> RigFinding:
    off = [str(c) for c in run.settings.amplifier.eeg_channels if c in run.leads_off]
    faults = np.concatenate([np.empty(0), *(sweeps.fault for sweeps in run.sweeps)])
    if not (off or len(faults)):
        return skipped("electrodes", "no sweeps, and the amplifier reports none off")
    stuck = np.count_nonzero(np.isin(faults, (Fault.FLAT, Fault.RAILED, Fault.NOT_FINITE)))
    return judged(
        "electrodes",
        (f"off on channel {' and '.join(off)}" if off else "none reported off")
        + f"; {stuck} of {len(faults)} sweeps flat, railed or not numbers",
        "Reattach the electrodes, the ground too, and check amplifier.channel and the gain.",
        fail=bool(off or stuck > STUCK_SHARE * len(faults)),
        leads_off=len(off),
        stuck_sweeps=int(stuck),
    )


def _mains(run: MutedRun) -> RigFinding:
    if not run.hums:
        return skipped("mains", "the amplifier sent no unbroken second of EEG")
    mains_hz, mains_uv = sorted(run.hums, key=lambda hum: hum[1])[len(run.hums) // 2]
    return judged(
        "mains",
        f"{mains_uv:.1f} uV peak at {mains_hz:g} Hz",
        "Prepare the skin again until the electrodes' impedances are low and alike, braid the "
        "leads, and unplug chargers and lamps nearby.",
        fail=mains_uv >= HUM_UV,
        warn=mains_uv >= HUM_UV / 2,
        mains_hz=mains_hz,
        mains_uv=mains_uv,
    )


def _noise(run: MutedRun, sweeps_uv: Floats) -> RigFinding:
    plan = run.settings.plan
    noise_uv = float(np.sqrt(np.median(np.mean(sweeps_uv**2, axis=1))))
    reject_uv = run.settings.criteria.reject_uv or plan.expectations.reject_uv
    detail = f"{noise_uv:.2f} uV RMS in a median sweep, {plan.band_hz[0]:g}-{plan.band_hz[1]:g} Hz"
    too_quiet = noise_uv < plan.expectations.quiet_uv
    return judged(
        "noise",
        detail,
        "No head is this quiet. Unless the inputs are on resistors, check the amplifier's scale."
        if too_quiet
        else "Let the subject settle, with neck and jaw relaxed. If it stays, redo the electrodes "
        "and check the amplifier's scale.",
        fail=noise_uv > NOISY_SHARE * reject_uv,
        warn=noise_uv > RESTLESS_SHARE * reject_uv or too_quiet,
        noise_uv=noise_uv,
    )


def _leak(run: MutedRun) -> RigFinding:
    if len(run.pulses_uv) < MIN_SWEEPS:
        return skipped("leak", "it needs one unbroken stream of EEG")
    pulses_uv = np.array(run.pulses_uv)
    leak_uv = float(np.ptp(np.median(pulses_uv - pulses_uv[:, :1], axis=0)))
    return judged(
        "leak",
        f"the sync pulse shows in the EEG with {leak_uv:.1f} uV, before it is blanked",
        LEAK_FIX,
        fail=leak_uv > LEAK_UV,
        leak_uv=leak_uv,
    )


def _no_sound(sweeps_uv: Floats, *, marks: bool) -> RigFinding:
    """Compares the average with those of the same sweeps under random signs."""
    weights = 1 / np.maximum(np.mean(sweeps_uv**2, axis=1), np.finfo(np.float32).tiny)
    # A few very quiet sweeps must not become the whole average.
    weights = np.minimum(weights, np.median(weights))
    weighted_nv = 1000 * sweeps_uv * (weights / weights.sum())[:, None]
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (FLIPS, len(sweeps_uv)))
    chance_nv = float(_rms_nv(signs @ weighted_nv).max())
    average_nv = float(_rms_nv(weighted_nv.sum(axis=0, keepdims=True))[0])
    return judged(
        "no-sound",
        f"the average of {len(sweeps_uv)} silent sweeps holds {average_nv:.0f} nV RMS where a "
        f"response would be; noise explains up to {chance_nv:.0f}",
        "Something follows the sync pulse: a leak, or crosstalk that the ear hears. "
        + ("With clock marks it only adds noise." if marks else "It could pass for a response.")
        + f" {LEAK_FIX}",
        fail=average_nv > chance_nv and not marks,
        warn=average_nv > chance_nv,
        average_nv=average_nv,
        chance_nv=chance_nv,
    )


def _rms_nv(averages_nv: Floats) -> Floats:
    rms_nv: Floats = np.sqrt(np.mean(averages_nv**2, axis=1))
    return rms_nv
