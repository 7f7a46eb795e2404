"""Tables of raw sweeps, simulated and real."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from abrd.analysis.traces import Grid
from abrd.formats.sweeps.tables import read_sweep_table
from abrd.offline.table_replay import replay_table
from abrd_drivers.errors import InputError
from support import traps
from support.decisions import ear, verdicts
from support.subjects import silence


def table(response=silence, levels_db=(60,), count=1000, seed=0, **options):
    return traps.table(np.random.default_rng(seed), response, levels_db, count, **options)


def replayed(sweeps, profile="adult", search=False):
    return replay_table(sweeps, profile=profile, search=search).result()


def rows(sweeps, chosen):
    return replace(
        sweeps,
        samples_uv=sweeps.samples_uv[chosen],
        level_db=sweeps.level_db[chosen],
        polarity=sweeps.polarity[chosen],
    )


@pytest.mark.parametrize("search", [False, True])
def test_the_real_mouse(shared_data, search):
    sweeps = read_sweep_table(shared_data / "mouse" / "wt-01.npz")
    result = replayed(sweeps, "mouse", search)
    assert result.threshold.relation == "="
    assert abs(result.threshold.level_db - 20) <= 5
    assert result.sweeps_total < len(sweeps.level_db) / 4
    assert search or len(result.levels) == 19


@pytest.mark.parametrize(
    ("rate_hz", "start_ms", "length_ms", "signs"),
    [(5000, -5, 25, (1, -1)), (20_000, 0, 10, (0,)), (48_000, 1, 14, (-1,))],
)
def test_other_rates_windows_and_polarities(rate_hz, start_ms, length_ms, signs):
    grid = Grid(start_ms=start_ms, sample_rate_hz=rate_hz, size=rate_hz * length_ms // 1000)
    doubled = replace(ear(50), size=2.0)
    result = replayed(table(doubled.response_uv, (70, 30), 1500, grid=grid, signs=signs))
    assert verdicts(result)[70] == "present"
    assert verdicts(result)[30] != "present"
    assert ("short_window" in [notice.code for notice in result.warnings]) == (length_ms == 10)


def test_sweeps_already_filtered_at_100_hz():
    sweeps = table(ear(35).response_uv, (60, 20), 5000)
    sections = signal.butter(1, 100, "highpass", fs=8000, output="sos")
    start_uv = sweeps.samples_uv[:, :1]
    sweeps = replace(sweeps, samples_uv=signal.sosfilt(sections, sweeps.samples_uv - start_uv))
    assert verdicts(replayed(sweeps)) == {60: "present", 20: "absent"}


def test_a_search_takes_irregular_levels_that_run_out():
    result = replayed(table(ear(30).response_uv, (85, 62, 47, 12), 600), search=True)
    assert set(verdicts(result)) <= {85, 62, 47, 12}
    assert result.threshold.relation == "<="
    assert result.levels[-1].verdict == "inconclusive"
    assert result.levels[-1].sweeps_used + result.levels[-1].sweeps_rejected <= 600


def test_polarities_recorded_one_after_the_other_still_cancel():
    neuropathy = replace(ear(None, loss="neuropathy"), microphonic_uv=4.0)
    sweeps = table(neuropathy.response_uv, (90,), 6000)
    assert verdicts(replayed(rows(sweeps, np.argsort(sweeps.polarity)))) == {90: "absent"}


@pytest.mark.parametrize("signs", [(1,), (0,)])
def test_a_microphonic_of_one_polarity_is_not_present(signs):
    neuropathy = ear(None, loss="neuropathy")
    sweeps = table(lambda ms, db, _: 3 * neuropathy.response_uv(ms, db, 1), (90,), signs=signs)
    assert verdicts(replayed(sweeps)) != {90: "present"}


@pytest.mark.parametrize("name", ["artefact with a slow tail", "sync leak after a high-pass"])
def test_an_artefact_of_constant_sign_is_not_present(name):
    for seed in range(3):
        wave = traps.WAVES[name](np.random.default_rng(seed))
        assert verdicts(replayed(table(wave, seed=seed))) != {60: "present"}


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("click_rate_hz", [25, 30, 50])
def test_hum_is_not_present(mains_hz, click_rate_hz):
    rng = np.random.default_rng(click_rate_hz)
    for height_uv in (0.3, 8.0):
        level = replayed(traps.with_hum(rng, table(), mains_hz, click_rate_hz, height_uv)).levels[0]
        assert level.verdict != "present"
    if mains_hz % click_rate_hz == 0:
        assert "hum locked to the stimuli cannot be separated" in level.reason


def test_zero_filled_sweeps_are_never_absent():
    sweeps = table(levels_db=(60, 50), count=3000)
    sweeps.samples_uv[:3000] = 0
    sweeps.samples_uv[3000:, 60:110] = 0
    for level in replayed(sweeps).levels:
        assert level.verdict == "inconclusive"
        assert "flat" in level.reason


def test_a_dead_level_does_not_end_a_search():
    sweeps = table(ear(20).response_uv, (70, 50, 40), 1600)
    sweeps.samples_uv[sweeps.level_db == 50] = np.nan
    assert replayed(sweeps, search=True).threshold.notation() == "<=40"


def test_a_very_noisy_table_is_still_used():
    sweeps = table(ear(10).response_uv)
    level = replayed(replace(sweeps, samples_uv=8 * sweeps.samples_uv)).levels[0]
    assert (level.verdict, level.sweeps_rejected) == ("present", 0)


@pytest.mark.parametrize("count", [1, 3, 40])
def test_a_handful_of_sweeps_is_inconclusive(count):
    result = replayed(table(ear(10).response_uv, count=count))
    assert (result.levels[0].verdict, result.sweeps_total) == ("inconclusive", count)


def test_an_empty_table_is_refused():
    with pytest.raises(InputError, match="no sweeps"):
        replayed(rows(table(count=2), slice(0)))


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e308])
def test_sweeps_with_a_wild_sample_are_rejected(value):
    sweeps = table(ear(10).response_uv)
    sweeps.samples_uv[::5, 80] = value
    level = replayed(sweeps).levels[0]
    assert level.verdict == "present"
    assert level.sweeps_rejected == pytest.approx(level.sweeps_used / 4, abs=1)
