"""Sound energy against figures worked out by hand."""

import numpy as np
import pytest

from abrd_drivers.sound.dose import Dosimeter, a_weighting_db
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.train import ClickTrain
from support.rigs import config, plan, render


def level_db_a(percent_a_click, rate_hz):
    """The steady level that uses up the allowance as fast."""
    return 85 + 10 * np.log10(percent_a_click / 100 * rate_hz * 8 * 3600)


def measured(programme, level_db):
    """For each stimulus. Noise lasts an interval, so those are kept nearly equal."""
    programme = programme.model_copy(update={"wide_intervals": False})
    train = ClickTrain(programme)
    train.want(solo(level_db))
    render(train, programme, 0.25)
    return np.mean([click.dose for click in train.take_played().clicks], axis=0)


@pytest.mark.parametrize(
    ("frequency_hz", "weight_db"), [(125, -16.1), (500, -3.2), (1000, 0), (4000, 1), (8000, -1.1)]
)
def test_the_a_weighting_is_the_standards(frequency_hz, weight_db):
    assert a_weighting_db(frequency_hz) == pytest.approx(weight_db, abs=0.1)


@pytest.mark.parametrize(
    ("stimulus", "rate_hz", "expected_db"),
    [
        # A one-sided pulse has twice the height of the sine with its peak-to-peak: 8 x the power.
        ("click", 45, 120.5 + 10 * np.log10(8 * 104.2e-6 * 45)),
        # The ramps of a 2 ms pip count a third; 4 kHz is weighted +1 dB.
        ("pip4000", 100, 117.5 + 10 * np.log10((0.4e-3 + 1.6e-3 / 3) * 100) + 1),
    ],
)
def test_85_db_nhl_over_time(stimulus, rate_hz, expected_db):
    programme = plan(config(), stimulus=stimulus, rate_hz=rate_hz).programme
    right, left = measured(programme, 85)
    assert level_db_a(right, rate_hz) == pytest.approx(expected_db, abs=0.3)
    assert Dosimeter(programme).expected(85) == pytest.approx((right, left), rel=1e-4)
    assert left == 0


def test_masking_noise_counts_for_the_other_ear():
    programme = plan(config(), masking=True).programme
    for _, left in (measured(programme, 95), Dosimeter(programme).expected(95)):
        assert level_db_a(left, programme.rate_hz) == pytest.approx(95 - 55 + 30, abs=0.2)


def test_one_earphone_counts_for_the_tested_ear_and_a_speaker_for_both():
    moved = plan(config(right_channel=1, sync_channel=2), ear="left").programme
    assert (measured(moved, 60) > 0).tolist() == [False, True]
    right, left = measured(plan(config(transducer="speaker")).programme, 60)
    assert right == left > 0
