"""Does each pulse reach the amplifier, and on time?"""

import numpy as np

from abrd.engine.guards.watchdog import NO_TRIGGERS, WRONG_TRIGGERS
from abrd.rig.findings import RigFinding, judged, skipped
from abrd.rig.muted_run import MutedRun

FEW_MATCHED, MOST_MATCHED = 0.9, 0.98
SURPLUS_TRIGGERS = 1.02
JITTER_MS = 0.05  # half the 0.1 ms that wave V needs; rounding to 7 kHz samples gives 0.04
DRIFT_PPM = 8_000  # leaves the matcher's 1.2% a margin
BREAK_S = 1e-3  # an interval further off than this spans an underflow
MIN_INTERVALS = 30
UNDERFLOWS = 2


def timing_findings(run: MutedRun) -> list[RigFinding]:
    return [_samples(run), _underflows(run), _triggers(run), *_clocks(run)]


def _samples(run: MutedRun) -> RigFinding:
    info = run.cutter.info
    return judged(
        "amplifier",
        f"{info.name}, {info.sample_rate_hz:,.0f} Hz, {run.samples_lost:,} samples lost, "
        f"{run.restarts} restarts",
        "Use a shorter cable and a port with no hub, close other programs, or lower the rate.",
        fail=bool(run.samples_lost or run.restarts),
        sample_rate_hz=info.sample_rate_hz,
        samples_lost=run.samples_lost,
        restarts=run.restarts,
    )


def _underflows(run: MutedRun) -> RigFinding:
    return judged(
        "underflows",
        f"the sound card ran dry {run.underflows} times",
        "Raise sound.latency_s, and close other programs.",
        fail=run.underflows > UNDERFLOWS,
        warn=run.underflows > 0,
        underflows=run.underflows,
    )


def _triggers(run: MutedRun) -> RigFinding:
    share = len(run.matches) / run.played
    surplus = run.triggers > SURPLUS_TRIGGERS * run.played
    if not run.triggers:
        fix = NO_TRIGGERS + " Make sure that it leads to no earphone: it is very loud."
    elif run.triggers < MOST_MATCHED * run.played:
        fix = "Some pulses on channel {channel} are too weak to trigger: raise sound.sync_height."
    elif surplus:
        fix = (
            "Noise or ringing on channel {channel} triggers too: shield and shorten the sync "
            "line, or set amplifier.sync_threshold_uv."
        )
    else:
        fix = WRONG_TRIGGERS
    return judged(
        "triggers",
        f"{run.played} played, {run.triggers} seen, {len(run.matches)} matched",
        fix.format(channel=run.settings.programme.sound.sync_channel),
        fail=share < FEW_MATCHED,
        warn=share < MOST_MATCHED or surplus,
        played=run.played,
        seen=run.triggers,
        matched=len(run.matches),
    )


def _clocks(run: MutedRun) -> list[RigFinding]:
    played_s = np.diff([match.click.time_s for match in run.matches])
    seen_s = np.diff([match.trigger_s for match in run.matches])
    whole = np.abs(seen_s - played_s) < BREAK_S
    if np.count_nonzero(whole) < MIN_INTERVALS:
        return [skipped(name, "too few triggers matched") for name in ("jitter", "drift")]
    played_s, seen_s = played_s[whole], seen_s[whole]
    ratio = seen_s.sum() / played_s.sum()
    jitter_ms = float(1000 * np.std(seen_s - ratio * played_s) / np.sqrt(2))  # two ends each
    drift_ppm = float(1e6 * (ratio - 1))
    return [
        judged(
            "jitter",
            f"{jitter_ms:.3f} ms SD",
            "The triggers wander, which smears wave V. Take them from the amplifier's own "
            "samples and not from software, and raise sound.sync_height for a steeper edge.",
            fail=jitter_ms > JITTER_MS,
            jitter_ms=jitter_ms,
        ),
        judged(
            "drift",
            f"{drift_ppm:+,.0f} ppm between the amplifier's clock and the card's",
            "Correct the sample rate that the amplifier states, or sound.sample_rate_hz.",
            fail=abs(drift_ppm) > DRIFT_PPM,
            drift_ppm=drift_ppm,
        ),
    ]
