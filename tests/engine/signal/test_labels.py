"""Whatever happens to the clocks and triggers, no sweep gets a wrong level or polarity."""

from dataclasses import replace

import numpy as np
import pytest

from abrd_protocol.commands import SetLevel, Stop
from support.loop import Loop

LEVELS_DB = (70, 20, 50, 30, 60)


def lose(share):
    return lambda triggers, rng: [at for at in triggers if rng.random() > share]


def double(after_samples):
    return lambda triggers, rng: sorted([*triggers, *(at + after_samples for at in triggers)])


def add_false(triggers, rng):
    return sorted([*triggers, *(at + rng.uniform(0, 300) for at in triggers if rng.random() < 0.3)])


def whole_samples(triggers, rng):
    return np.ceil(triggers).tolist()


class Spoiler:
    """Changes the triggers, and holds back either them or the samples by whole 100 ms steps."""

    def __init__(self, changes, lag_steps, seed):
        self.changes, self.lag_steps = changes, lag_steps
        self.rng = np.random.default_rng(seed)
        self.held = []

    def __call__(self, readings):
        (block,) = readings
        triggers = block.triggers
        for change in self.changes:
            triggers = change(triggers, self.rng)
        samples = replace(block, triggers=())
        alone = replace(block, samples_uv=block.samples_uv[:0], triggers=tuple(triggers))
        early, late = (samples, alone) if self.lag_steps >= 0 else (alone, samples)
        self.held.append(late)
        return [early, self.held.pop(0)] if len(self.held) > abs(self.lag_steps) else [early]


def watch(loop):
    """What the rig heard, and what the engine then said of the same moments."""
    heard, labelled = [], []
    answer, take = loop.rig.head.answer, loop.engine.cutter.take

    def spy_answer(ear, sound, *rest):
        at_s = sound.onset_ms / 1000 * (1 + loop.config.simulation.drift_ppm * 1e-6)
        heard.append((at_s, loop.rig.head.level_db(sound), sound.polarity))
        return answer(ear, sound, *rest)

    def spy_take():
        if epochs := take():
            times_s = [match.trigger_s for match in epochs.onsets]
            labelled.extend(
                zip(times_s, epochs.sweeps[0].level_db, epochs.sweeps[0].polarity, strict=True)
            )
        return epochs

    loop.rig.head.answer, loop.engine.cutter.take = spy_answer, spy_take
    return heard, labelled


def assert_true_labels(heard, labelled):
    heard, labelled = np.array(heard), np.array(labelled)
    nearest = np.abs(labelled[:, :1] - heard[:, 0]).argmin(axis=1)
    assert np.abs(labelled[:, 0] - heard[nearest, 0]).max() < 0.4e-3
    assert np.array_equal(labelled[:, 1:], heard[nearest, 1:])
    assert len(set(nearest)) == len(nearest)


def assert_accounted(counts):
    assert counts.played == counts.accepted + counts.rejected + counts.lost + counts.pending


@pytest.mark.parametrize("drift_ppm", [-5000, 5000])
@pytest.mark.parametrize(
    ("changes", "lag_steps", "least_kept"),
    [
        ([], 0, 0.9),
        ([whole_samples], 2, 0.9),
        ([whole_samples], -2, 0.9),
        ([lose(0.2)], 0, 0.6),
        ([double(8)], 0, 0.9),
        ([double(80)], 0, 0.85),
        ([add_false], 0, 0.8),
        ([lose(0.1), add_false, double(8), whole_samples], 2, 0.55),
    ],
)
def test_no_sweep_is_mislabelled(changes, lag_steps, least_kept, drift_ppm):
    loop = Loop(
        simulation={"drift_ppm": drift_ppm},
        spoil=Spoiler(changes, lag_steps, seed=1),
        mode="level",
        levels_db=[40],
        stop_at_verdict=False,
    )
    heard, labelled = watch(loop)
    rng = np.random.default_rng(2)
    for level_db in LEVELS_DB:
        loop.run(3)
        loop.feed(SetLevel(level_db=level_db))
        # An underflow: the card plays silence that the click train knows nothing of.
        audio, at = loop.next_audio(), rng.integers(100, 4000)
        at += np.argmax(np.convolve(np.abs(audio[at:]).sum(axis=1), np.ones(60), "valid") == 0) + 30
        gap = np.zeros((rng.integers(200, 5000), audio.shape[1]), np.float32)
        loop.hear(np.concatenate((audio[:at], gap, audio[at:])))
        assert_accounted(loop.engine.counts())
    loop.run(3)
    loop.feed(Stop())

    counts = loop.engine.counts()
    assert_true_labels(heard, labelled)
    assert_accounted(counts)
    assert counts.pending == 0
    assert counts.accepted + counts.rejected == len(labelled)
    assert counts.accepted > least_kept * counts.played


@pytest.mark.parametrize("rate_hz", [7, 91])
def test_slow_and_fast_rates_are_matched_by_a_slow_amplifier(rate_hz):
    loop = Loop(
        spoil=Spoiler([whole_samples], 0, seed=0),
        sample_rate_hz=8000,
        mode="level",
        levels_db=[60],
        rate_hz=rate_hz,
        stop_at_verdict=False,
    )
    heard, labelled = watch(loop)
    counts = loop.run(300 / rate_hz).counts
    assert_true_labels(heard, labelled)
    assert counts.accepted > 0.9 * counts.played


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lose(1.0), "Wire the sound card's channel 3"),
        (lambda triggers, rng: [at + rng.uniform(-60, 60) for at in triggers], "do not match"),
    ],
)
def test_without_true_triggers_the_run_stops_and_says_what_to_wire(change, advice):
    loop = Loop(spoil=Spoiler([change], 0, seed=3))
    result = loop.run(10)
    assert result.failed
    assert advice in result.reason
    assert not loop.engine.mix
    assert result.counts.lost == result.counts.played > 0
    assert result.threshold.relation == "unknown"
