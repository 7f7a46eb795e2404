"""Detection and removal of the muscle wave, on traces built as in the paper."""

from dataclasses import replace

import numpy as np
from scipy import signal
from scipy.stats import mannwhitneyu

from abrd.analysis.presence.stored.time_axis import store
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.marking import mark
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import print_table, rate
from support.simulated_series import LEVELS_DB, Recorder, mark_series
from support.wave_v_errors import false_muscle_waves

EEG_MODEL = (1, -1.508, 0.1587, 0.3109, 0.051)  # the paper's equation 3
PAPER_RATE_HZ = 50000.0  # their recorder has 1,000 samples in 20 ms
PRESENT_SWR_DB = 5.0
# The paper gives no range. This one puts about its share of traces, 78%, under 5 dB.
MAX_HEIGHT_UV = 1.3


def gabor_uv(rng, times_ms):
    """The paper's equation 1."""
    offsets_ms = times_ms - rng.normal(12, 0.7)
    envelope = np.exp(-np.pi * (offsets_ms / rng.normal(4, 0.6)) ** 2)
    phase = 2 * np.pi * rng.normal(0.12, 0.02) * offsets_ms + rng.normal(np.pi / 2, 0.5)
    return rng.uniform(0, MAX_HEIGHT_UV) * envelope * np.sin(phase)


def paper_trace(rng):
    """The rig, a level without the wave, its EEG, and the wave."""
    recorder = Recorder(rng, sample_rate_hz=PAPER_RATE_HZ)
    ear = SimulatedEar.draw(rng, threshold_db=10)
    level_db = rng.choice(LEVELS_DB)
    response_uv = recorder.response_uv(ear, level_db)
    size = recorder.grid.size
    eeg = signal.lfilter([1], EEG_MODEL, rng.standard_normal((2, 3 * size)))[:, -size:]
    eeg *= np.sqrt(rng.uniform(0.02, 1) * np.var(response_uv) / np.var(eeg.mean(axis=0)))
    a_uv, b_uv = response_uv + eeg
    level = LevelTraces(level_db=level_db, grid=recorder.grid, a_uv=a_uv, b_uv=b_uv)
    return recorder, level, eeg.mean(axis=0), gabor_uv(rng, recorder.times_ms)


def measure_trace(rng):
    recorder, clean, eeg_uv, wave_uv = paper_trace(rng)
    level = replace(clean, a_uv=clean.a_uv + wave_uv, b_uv=clean.b_uv + wave_uv)
    marked = mark(store([level], recorder.profile))
    muscle = marked.marks[0].muscle_wave
    removed_uv = np.array(muscle.removed_uv) if muscle else np.zeros_like(wave_uv)
    # The limit: told the response, the wave's shape and the EEG's model, fit only the height.
    eeg, wave = signal.lfilter(EEG_MODEL, [1], (eeg_uv, wave_uv))[:, len(EEG_MODEL) :]
    told_share = np.var((1 + eeg @ wave / (wave @ wave)) * wave_uv) / np.var(level.mean_uv)
    return (
        10 * np.log10(np.var(level.mean_uv) / np.var(wave_uv)) < PRESENT_SWR_DB,
        muscle is not None,
        marked.muscles[0].score,
        1 - np.var(wave_uv - removed_uv) / np.var(wave_uv),
        np.corrcoef(clean.mean_uv, level.mean_uv - removed_uv)[0, 1],
        told_share,
    )


def wave_v_moves_ms(rng):
    """The same series and noise, with and without the simulated ear's two-lobed muscle wave."""
    recorder = Recorder(rng)
    ear = SimulatedEar.draw(rng, threshold_db=10, muscle_uv=rng.uniform(0.5, 5))
    calm = replace(ear, muscle_uv=0.0)
    clean = recorder.series(calm, 30, (80, 60, 40, 20))
    tense = []
    for level in clean:
        wave_uv = recorder.response_uv(ear, level.level_db) - recorder.response_uv(
            calm, level.level_db
        )
        tense.append(replace(level, a_uv=level.a_uv + wave_uv, b_uv=level.b_uv + wave_uv))
    pairs = zip(*(mark_series(levels, recorder.profile) for levels in (clean, tense)), strict=True)
    return [
        abs(after.wave_v.latency_ms - before.wave_v.latency_ms) if after.wave_v else np.inf
        for before, after in pairs
        if before.wave_v
    ]


def run(streams):
    measured = np.array([measure_trace(rng) for rng in streams(1000)])
    present, found = measured[:, :2].T.astype(bool)
    score, energy, correlation, told_share = measured[:, 2:].T
    pairs = present.sum() * (~present).sum()
    area = mannwhitneyu(score[present], score[~present]).statistic / pairs
    told = np.mean(told_share[present] > np.quantile(told_share[~present], 0.98))
    alarms = np.array([false_muscle_waves(rng) for rng in streams(250)])
    weak, silent = alarms[:, :2], alarms[:, 2:]
    moves_ms = np.concatenate([wave_v_moves_ms(rng) for rng in streams(75)])
    kept_ms = moves_ms[np.isfinite(moves_ms)]
    print_table(
        f"Muscle wave: {len(present)} traces, {present.mean():.0%} with the wave",
        ["Figure", "abrd", "Published"],
        [
            ["Area under the ROC curve", f"{area:.3f}", "0.922"],
            ["Sensitivity", rate(found[present].sum(), present.sum()), "86.7%"],
            ["Specificity", rate((~found[~present]).sum(), (~present).sum()), "96.3%"],
            ["Sensitivity at 98% specificity, told all but the height", f"{told:.1%}", "-"],
            ["Removal by energy, where found", f"{energy[present & found].mean():.3f}", "-"],
            ["Removal by energy, a miss counting 0", f"{energy[present].mean():.3f}", "0.776"],
            ["Removal by correlation", f"{correlation[present].mean():.3f}", "0.675"],
            ["False on weak traces", rate(weak.sum(), weak.size), "9 of 53 real traces"],
            ["False on silent traces", rate(silent.sum(), silent.size), "-"],
            ["Wave V still marked", rate(len(kept_ms), len(moves_ms)), "-"],
            ["Of those, moved under 0.1 ms", rate((kept_ms < 0.1).sum(), len(kept_ms)), "-"],
            ["Their median move", f"{np.median(kept_ms):.3f} ms", "-"],
        ],
    )
