import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from abrd.engine.signal.clock_map import ClockMap
from abrd_drivers.sound.mix import Click, Played
from abrd_drivers.sound.programme import jitter_s


def train(rng, count, *, wide=False):
    stray_s = jitter_s(45, wide=wide)
    return np.cumsum(1 / 45 + rng.uniform(-stray_s, stray_s, count))


@given(
    seed=st.integers(0, 2**32),
    rate_error=st.floats(-0.01, 0.01),
    lost_share=st.floats(0, 0.3),
    jumps=st.integers(0, 6),
    clicks_lag=st.integers(-20, 5),
    wide=st.booleans(),
)
@example(seed=88, rate_error=0, lost_share=0.25, jumps=6, clicks_lag=0, wide=False)
def test_every_match_is_true(seed, rate_error, lost_share, jumps, clicks_lag, wide):
    rng = np.random.default_rng(seed)
    clicks_s = train(rng, 400, wide=wide)
    steps_s = np.zeros(400)
    # Also by about one interval, where a trigger is likeliest to fall on its neighbour's time.
    steps_s[rng.integers(400, size=jumps)] = rng.choice((1 / 45, 0.004, 0.3, 5), jumps)
    triggers_s = np.ceil((100 + clicks_s * (1 + rate_error) + steps_s.cumsum()) * 16000) / 16000
    matcher, matches = ClockMap(16000, marks=False), []
    for step in range(-20, 420):
        if 0 <= step - clicks_lag < 400:
            matches += matcher.add_played(Played((Click(clicks_s[step - clicks_lag], 50, 1),)))
        if 0 <= step < 400 and rng.random() >= lost_share:
            matches += matcher.add_triggers([triggers_s[step]])

    assert all(match.trigger_s == triggers_s[match.number] for match in matches)
    assert len(matches) > 150
    matcher.restart(16000)
    assert matcher.played.total() == len(matches) + matcher.lost.total()


def test_triggers_of_another_train_never_match():
    rng = np.random.default_rng(0)
    matcher, matches = ClockMap(8000, marks=False), []
    matcher.add_played(Played(tuple(Click(time_s, 50, 1) for time_s in train(rng, 200))))
    for trigger_s in train(rng, 600):
        matches += matcher.add_triggers([trigger_s])
    assert matches == []
