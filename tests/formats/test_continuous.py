"""`abrd replay` on continuous EEG, and on tables of several series."""

import sys

import numpy as np
import pytest

from abrd.formats.eeg.continuous import EegOptions
from abrd.formats.eeg.events import read_meanings
from abrd.formats.options import ReadOptions
from abrd.formats.replayable import read_replayable
from abrd.offline import eeg_replay as replay
from abrd.offline.replay import Replayer
from abrd_drivers.errors import InputError
from support import lab_eeg as lab
from support.in_process import run
from support.lab_eeg import RATE_HZ, ear, eeg_uv, together, train, write_npz

HEARING, DEAF = ear(30), ear(None)


def verdicts(result):
    return {level.level_db: level.verdict for level in result.levels}


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_one_result_a_frequency_while_responses_overlap(rng, tmp_path):
    played = together(*(train(rng, (70, 10), 900, (2, 42), hz) for hz in (4000, 0)))
    path = write_npz(tmp_path / "a.npz", eeg_uv(rng, played, {0: HEARING, 4000: DEAF}), played)
    click, tone = Replayer().replay(path)
    assert (click.series.stimulus, click.series.frequency_hz) == ("click", None)
    assert (tone.series.stimulus, tone.series.frequency_hz) == ("pip4000", 4000)
    assert verdicts(click) == {70: "present", 10: "absent"}
    assert verdicts(tone) == {70: "absent", 10: "absent"}
    assert click.levels[0].wave_v.latency_ms == pytest.approx(HEARING.wave_v_ms(70), abs=0.15)
    assert codes(click) == codes(tone) == ["overlap"]
    (chosen,) = Replayer(options=ReadOptions(stimulus="4k"), search=True).replay(path)
    assert (chosen.series, chosen.threshold) == (tone.series, tone.threshold)


@pytest.mark.parametrize("interval_ms", [(10, 10), (5, 5), (1, 30)])
def test_the_sweeps_that_are_judged_share_no_noise_and_keep_both_polarities(
    rng, tmp_path, monkeypatch, interval_ms
):
    played, judged = train(rng, (60,), 400, interval_ms), []
    apart = replay._apart
    monkeypatch.setattr(replay, "_apart", lambda *a: judged.extend(kept := apart(*a)) or kept)
    (result,) = Replayer().replay(
        write_npz(tmp_path / "a.npz", eeg_uv(rng, played, {0: DEAF}), played)
    )
    assert np.diff(played.onset_sample[judged]).min() >= 14 * RATE_HZ / 1000
    assert abs(played.polarity[judged].sum()) <= 0.05 * len(judged)
    assert 90 < len(judged) < 300 and result.sweeps_total <= len(judged)
    assert f"{400 - len(judged)} of 400 sweeps overlap" in result.warnings[-1].message


@pytest.mark.parametrize("lag_ms", [0, 1.5])
def test_a_response_to_a_neighbour_at_a_fixed_distance_is_not_present(rng, tmp_path, lag_ms):
    loud = train(rng, (70,), 500, (30, 40))
    silent = lab.Played(
        loud.onset_sample - round(lag_ms * RATE_HZ / 1000),
        loud.level_db,
        loud.polarity,
        loud.level_db * 0 + 4000,
    )
    played = together(loud, silent, train(rng, (10,), 600, frequency_hz=4000, start_ms=20_000))
    path = write_npz(tmp_path / "a.npz", eeg_uv(rng, played, {0: HEARING, 4000: DEAF}), played)
    _, tone = Replayer().replay(path)
    assert verdicts(tone) == {70: "inconclusive", 10: "inconclusive"}
    assert tone.threshold.relation == "unknown"
    assert tone.levels[0].wave_v is None and "locked_neighbours" in codes(tone)


def test_an_artefact_of_constant_sign_and_a_glitch_within_it_leave_no_response(rng, tmp_path):
    played = train(rng, (80,), 800)
    samples_uv = eeg_uv(rng, played, {0: DEAF})
    samples_uv[played.onset_sample[:, None] + np.arange(-7, -3)] += 200
    samples_uv[played.onset_sample[100] - 5] += 1e5
    (result,) = Replayer().replay(write_npz(tmp_path / "a.npz", samples_uv, played, polarity=None))
    assert verdicts(result) == {80: "absent"}


@pytest.mark.parametrize("value", [np.nan, 1e300, 300.0])
def test_a_lost_or_flat_stretch_is_rejected_and_spoils_nothing_else(rng, tmp_path, value):
    played = train(rng, (70, 60), 300)
    samples_uv = eeg_uv(rng, played, {0: HEARING})
    samples_uv[: played.onset_sample[300] - 20] = value
    path = write_npz(tmp_path / "a.npz", samples_uv, played, frequency_hz=None)
    (result,) = Replayer().replay(path)
    assert verdicts(result) == {70: "inconclusive", 60: "present"}
    assert (result.levels[0].sweeps_used, result.series.stimulus) == (0, None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"onset_sample": None}, "lacks onset_sample"),
        ({"onset_sample": [3, 2, 5]}, "must rise, but falls at onset 2"),
        ({"onset_sample": [1, 2, 10**9]}, "onset 3 is at sample 1e.09, outside"),
        ({"onset_sample": [1, 2, np.nan]}, "onset 3 is at sample nan"),
        ({"onset_sample": [], "level_db": []}, "onset_sample has shape"),
        ({"eeg_uv": np.zeros((2, 9000))}, "must hold one channel"),
        ({"level_db": [60]}, "each of the 3 onsets"),
        ({"sample_rate_hz": 2048}, "sample rate is 2048 Hz"),
        ({"frequency_hz": [-1, 0, 0]}, "frequency_hz: a tone of -1 Hz"),
    ],
)
def test_faults_in_continuous_arrays(rng, tmp_path, changes, cause):
    path = write_npz(tmp_path / "a.npz", np.zeros(9000), train(rng, (60,), 3), **changes)
    with pytest.raises(InputError, match=rf"a\.npz.*{cause}"):
        Replayer().replay(path)


@pytest.fixture(scope="module", params=[lab.write_biosemi, lab.write_brainvision])
def recorded(request, tmp_path_factory):
    """Cz less the mastoids' mean is the response, 1 ms after each event. Code 9 means nothing."""
    rng = np.random.default_rng(1)
    played = train(rng, (70, 10), 600)
    common_uv = rng.normal(0, 30, played.onset_sample[-1] + RATE_HZ)
    channels_uv = {"M1": common_uv + 5, "Cz": common_uv + eeg_uv(rng, played, {0: HEARING})}
    events = np.r_[100, played.onset_sample - RATE_HZ // 1000]
    numbers = np.r_[9, np.where(played.level_db == 70, 1, 3) + (played.polarity < 0)]
    path = tmp_path_factory.mktemp("eeg") / "p7_left"
    return request.param(path, channels_uv | {"M2": common_uv - 5}, events, numbers), played


MONTAGE = ("--channel", "cz", "--reference", "M1,M2")
EVENTS = ("1=70,click,+", "S2=70,-,click", "3=10dB,click,condensation", "4=10,click,-1")


def test_files_that_other_libraries_wrote(recorded, tmp_path):
    events = [word for event in EVENTS for word in ("--event", event)]
    done = run(
        "replay", recorded[0], *MONTAGE, *events, "--time-zero", 1, "--json", "--out", tmp_path
    )
    (result,) = done.results
    assert [level["verdict"] for level in result["levels"]] == ["present", "absent"]
    latency_ms = result["levels"][0]["wave_v"]["latency_ms"]
    assert latency_ms == pytest.approx(HEARING.wave_v_ms(70), abs=0.1)
    assert [result["series"][key] for key in ("subject", "ear", "channel")] == ["p7", "left", "Cz"]
    assert [notice["message"][-13:] for notice in result["warnings"]] == [" 9 (1 times)."]
    assert "p7,left,click" in (tmp_path / "thresholds.csv").read_text()


def test_a_table_of_event_codes_gives_every_onset_its_stimulus(recorded, tmp_path):
    path, played = recorded
    rows = [
        "Code;Level (dB SPL);Polarity;Frequency",
        "1;70;1;8",
        "2;70;-1;8",
        "3.0;10;+;16",
        "4;10;-;16",
    ]
    (table := tmp_path / "codes.csv").write_text("\n".join(rows))
    given = EegOptions(meanings=read_meanings((), table))
    file = read_replayable(path, ReadOptions(channel="Cz"), given)
    assert file.eeg.onset_sample.tolist() == (played.onset_sample - 8).tolist()
    assert file.eeg.polarity.tolist() == played.polarity.tolist()
    assert file.eeg.track.tolist() == (played.level_db == 10).tolist()
    assert [(s.frequency_hz, s.level_unit) for s in file.series] == [(8000, "SPL"), (16000, "SPL")]
    assert "time_zero" in [notice.code for notice in file.notices]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "--channel, and what to subtract from it with --reference; it has M1, Cz, M2"),
        (("--channel", "Fz"), "has no channel Fz"),
        (MONTAGE, "with --events; it has 1 (300 times), 2 (300 times)"),
        ((*MONTAGE, "--event", "1=loud"), "--event 1=loud: give a code, a level"),
        ((*MONTAGE, "--event", "1=70,hum"), "'hum' is no stimulus, polarity or ear"),
        ((*MONTAGE, "--event", "1=70", "--event", "S1=60"), "two meanings"),
        ((*MONTAGE, "--event", "1=70,+", "--event", "2=70"), "give +1 or -1 for every sweep"),
    ],
)
def test_what_is_missing_is_asked_for(recorded, options, cause):
    done = run("replay", recorded[0], *options)
    assert (done.status, done.stdout) == (1, "") and cause in done.stderr


def test_a_cut_header_and_a_missing_reader_are_named(recorded, tmp_path, monkeypatch):
    (cut := tmp_path / recorded[0].name).write_bytes(recorded[0].read_bytes()[:200])
    assert f"{cut}: cannot be read" in run("replay", cut).stderr
    monkeypatch.setitem(sys.modules, "mne", None)
    assert "pip install mne" in run("replay", recorded[0]).stderr


def test_a_table_of_two_frequencies_gives_two_results_and_a_name_gives_the_stimulus(rng, tmp_path):
    times_ms = np.arange(180) / 10
    sweeps_uv = rng.normal(0, 0.5, (600, 180))
    sweeps_uv[::2] += HEARING.brainstem_uv(times_ms, 70)
    table = {"sweeps_uv": sweeps_uv, "level_db": [70] * 600, "sample_rate_hz": 1e4, "start_ms": 0}
    np.savez(tmp_path / "both.npz", **table, frequency_hz=np.resize((8000, 4000), 600))
    np.savez(tmp_path / "p1_4kHz.npz", **table)
    silent, heard, named = run("replay", tmp_path, "--json").results
    assert [r["series"]["frequency_hz"] for r in (silent, heard, named)] == [4000, 8000, 4000]
    assert [r["levels"][0]["verdict"] for r in (silent, heard)] == ["absent", "present"]
    (chirp,) = run("replay", tmp_path / "p1_4kHz.npz", "--stimulus", "chirp", "--json").results
    assert (chirp["series"]["stimulus"], chirp["series"]["frequency_hz"]) == ("chirp", None)
