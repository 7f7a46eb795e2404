"""The dialogue, on a card that renders into memory."""

import datetime
import stat

import numpy as np
import pytest
from scipy.signal import lfilter

from abrd.config.configuration import Config
from abrd.config.toml_files import read_calibration
from abrd.rig import signals
from abrd.rig.calibrate import calibrate
from abrd.rig.dialogue import Dialogue
from abrd_drivers.errors import InputError, RefusedError, SoundError
from abrd_drivers.simulation.earphone import exact_calibration
from abrd_drivers.sound.settings import SoundSettings
from abrd_drivers.sound.stimuli import waveform
from abrd_drivers.sound.train import ClickTrain
from support.captured import pespl
from support.commands import abrd
from support.meter import Meter
from support.processes import wait_until
from support.rigs import TWO_EARPHONES, played, render


class Card:
    device = "card"
    underflows = 0

    def __init__(self, programme):
        self.programme, self.train = programme, ClickTrain(programme)
        self.audio, self.highest, self.closed, self.fault = None, 0.0, False, None

    def play(self, mix):
        if self.fault:
            raise self.fault
        self.train.want(mix)
        self.audio = render(self.train, self.programme, 0.25)[-6000:]
        self.highest = max(self.highest, np.abs(self.audio).max())
        return self.train.take_played()

    def close(self):
        self.closed = True
        return []


class Bench:
    def __init__(self, path):
        self.path, self.cards, self.said = path, [], []

    def calibrate(
        self, *stimuli, answers=None, earphone=None, ears=("right",), route="air", **config
    ):
        config = Config(calibration=self.path, **{"sound": TWO_EARPHONES} | config)
        earphone = earphone or (lambda audio: audio)
        self.meter = Meter(lambda: earphone(self.cards[-1].audio), answers)
        calibrate(
            config, ears, stimuli, Dialogue(self.said.append, self.meter.answer), self.open, route
        )
        return self.entries()

    def open(self, programme):
        self.cards.append(Card(programme))
        return self.cards[-1]

    def entries(self):
        return {(entry.ear, entry.stimulus): entry for entry in read_calibration(self.path).entry}


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "calibration.toml")
    yield bench
    assert all(card.closed for card in bench.cards)


def exact_db(stimulus):
    sound = SoundSettings(transducer="simulated")
    return exact_calibration(sound, "").find(sound, "right", stimulus).full_scale_db_pespl


def test_a_known_earphone_gets_its_exact_calibration(bench):
    entries = bench.calibrate("click", "chirp", "pip500", "pip4000", "noise")
    assert len(entries) == 5
    for (_, stimulus), entry in entries.items():
        assert -0.1 <= entry.full_scale_db_pespl - exact_db(stimulus) <= 0.25, stimulus
        assert (entry.device, entry.channel, entry.sample_rate_hz) == ("card", 2, 48_000)
        assert datetime.date.today() - entry.date <= datetime.timedelta(days=1)
    references = [entry.nhl_reference_db_pespl for entry in entries.values()]
    assert references == [35.5, None, 23.5, 32.5, None]
    assert entries["right", "click"].delay_ms == 0.9
    assert "voids the calibration" in bench.said[0]
    assert stat.S_IMODE(bench.path.stat().st_mode) == 0o644


@pytest.mark.parametrize("radius", [0.0, 0.7, 0.95])
@pytest.mark.parametrize(("tool", "quieter_db"), [("oscilloscope", 0.2), ("peak", 6.2)])
def test_errors_fall_on_the_quiet_side_however_the_earphone_rings(bench, tool, quieter_db, radius):
    poles = np.poly(radius * np.exp(2j * np.pi * 3000 / 48_000 * np.array([1, -1]))).real

    def ringing(audio):
        return lfilter([poles.sum()], poles, audio, axis=0)

    answers = {"Which will": [tool]}
    entries = bench.calibrate("click", answers=answers, earphone=lambda a: ringing(a)[500:])
    true_db = pespl(ringing(np.append(waveform("click", 48_000), np.zeros(500))))
    assert -0.05 <= entries["right", "click"].full_scale_db_pespl - true_db <= quieter_db


def test_a_2cc_coupler_is_corrected_upward(bench):
    entries = bench.calibrate("click", "pip500", answers={"Which coupler": ["2cc"]})
    for stimulus, added_db in (("click", 9), ("pip500", 4)):
        entry = entries["right", stimulus]
        assert entry.full_scale_db_pespl == pytest.approx(exact_db(stimulus) + added_db, abs=0.2)
    with pytest.raises(RefusedError, match="in an ear simulator"):
        bench.calibrate("pip16000", answers={"Which coupler": ["2cc"]})


def test_it_begins_quietly_and_rises_only_until_the_meter_reads_well(bench):
    entries = bench.calibrate("pip1000", earphone=lambda audio: audio / 100)
    assert np.round(bench.meter.readings_db).tolist() == [42, 52, 62, 72, 82]
    assert entries["right", "pip1000"].full_scale_db_pespl == pytest.approx(102, abs=0.2)


def test_one_earphone_is_measured_once_for_both_ears(bench):
    assert set(bench.calibrate(sound={})) == {("left", "click"), ("right", "click")}
    assert len(bench.meter.readings_db) == 2


def test_by_default_it_measures_what_the_configuration_uses(bench):
    stimulus = {"kind": "pip4000", "masking": True}
    entries = bench.calibrate(ears=("right", "left"), stimulus=stimulus)
    assert {key: entry.channel for key, entry in entries.items()} == {
        ("right", "pip4000"): 2,
        ("right", "noise"): 2,
        ("left", "pip4000"): 1,
        ("left", "noise"): 1,
    }


def test_a_mouses_speaker_needs_no_coupler_and_no_reference(bench):
    sound = {"transducer": "speaker", "sample_rate_hz": 96_000}
    answers = {"Type microphone": ["microphone"]}
    entry = bench.calibrate("pip32000", profile="mouse", sound=sound, answers=answers)[
        "right", "pip32000"
    ]
    assert (entry.coupler, entry.nhl_reference_db_pespl, entry.delay_ms) == (None, None, 0.3)


@pytest.mark.parametrize("answer", ["", "y", "yes"])
def test_nothing_sounds_until_the_coupler_is_confirmed(bench, answer):
    with pytest.raises(RefusedError, match="not confirmed"):
        bench.calibrate("click", answers={"Type": [answer]})
    assert [card.highest for card in bench.cards] == [0]


def test_each_earphone_is_confirmed_anew(bench):
    with pytest.raises(RefusedError, match="not confirmed"):
        bench.calibrate("pip1000", ears=("right", "left"), answers={"Type": ["coupler", ""]})
    assert set(bench.entries()) == {("right", "pip1000")}


def test_a_bad_answer_is_asked_again(bench):
    answers = {
        "Which coupler": ["", "mine"],
        "dB SPL": ["loud", "", "nan", "8.2", "820", "82,0 dB"],
        "0 dB nHL": ["41", "30"],
        "Delay": ["-1", "1"],
    }
    entry = bench.calibrate("pip4000", answers=answers)["right", "pip4000"]
    assert entry.full_scale_db_pespl == pytest.approx(exact_db("pip4000"), abs=0.2)
    assert (entry.nhl_reference_db_pespl, entry.delay_ms) == (30, 1)


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ({"dB SPL": ["82", "87"]}, "rose by 10 dB but the reading by 5.0"),
        ({"dB SPL": ["72"]}, "the reading by 20.0"),
        ({"dB SPL": ["40"] * 5}, "next to nothing"),
        ({"dB SPL": ["60"] * 6}, "the reading by 0.0"),
        ({"dB SPL": ["112"]}, "more than any earphone"),
        ({"Which will": ["peak"], "LZpeak": ["65"]}, "Is the meter on Peak"),
        ({"click plays": [lambda mv: str(float(mv) / 1000)]}, "both voltages in mV"),
    ],
)
def test_implausible_readings_leave_the_file_as_it_was(bench, answers, cause):
    bench.calibrate("click")
    before = bench.path.read_bytes()
    with pytest.raises(InputError, match=cause):
        bench.calibrate("click", answers=answers)
    assert bench.path.read_bytes() == before
    assert max(card.highest for card in bench.cards) <= 0.317


def test_a_rejected_measurement_can_be_repeated(bench):
    entries = bench.calibrate("pip1000", answers={"dB SPL": ["72"], "again?": ["yes"]})
    assert entries["right", "pip1000"].full_scale_db_pespl == pytest.approx(142, abs=0.2)


@pytest.mark.parametrize("end", [EOFError, KeyboardInterrupt, ZeroDivisionError])
def test_an_early_end_closes_the_card_and_keeps_what_was_measured(bench, end):
    with pytest.raises(end):
        bench.calibrate("pip500", "noise", answers={"noise plays": [end()]})
    assert bench.cards[-1].highest > 0
    assert bench.cards[-1].closed
    assert set(bench.entries()) == {("right", "pip500")}


def test_a_reading_is_not_trusted_if_the_card_went_meanwhile(bench):
    def unplug(reading):
        bench.cards[-1].fault = SoundError("gone")
        wait_until(lambda: bench.cards[-1].closed)
        return reading

    with pytest.raises(SoundError, match="gone"):
        bench.calibrate("pip1000", answers={"at -50": [unplug]})
    assert not bench.path.exists()


def test_a_tone_ends_by_itself_and_enter_plays_it_again(bench, monkeypatch):
    def walk_away(_):
        wait_until(lambda: not bench.cards[-1].audio.any(), "silence")
        return ""

    monkeypatch.setattr(signals, "LONGEST_S", 1.0)
    entries = bench.calibrate("pip1000", answers={"at -60": [walk_away]})
    assert np.round(bench.meter.readings_db).tolist() == [82, 82, 92]
    assert entries


def test_the_meters_signals_pass_the_same_gate():
    programme = signals.meter_programme(SoundSettings(), "right", "pip1000", "steady")
    assert np.abs(played(programme, 90)).max(axis=0) == pytest.approx([0.316, 0], abs=0.001)
    with pytest.raises(SoundError, match="above the cap"):
        played(programme, 91)


def test_other_entries_are_kept_but_silenced_if_the_gain_has_changed(bench):
    first = bench.calibrate("pip500", "pip1000", ears=("right", "left"))
    assert bench.calibrate("pip500") == first

    entries = bench.calibrate("pip4000", "pip500", earphone=lambda audio: 2 * audio)
    assert [key for key, entry in entries.items() if not entry.stale] == [
        ("right", "pip500"),
        ("right", "pip4000"),
    ]
    assert len(entries) == 5
    assert "right pip1000, left pip500, left pip1000" in bench.said[-2]


def test_an_unreadable_file_is_named_and_not_replaced(bench):
    bench.path.write_text("format_version = 2\n")
    with pytest.raises(InputError, match=r"calibration\.toml: has format version 2"):
        bench.calibrate("click")
    assert not bench.cards
    assert bench.path.read_text() == "format_version = 2\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [((), "needs no calibration"), (("--stimulus", "beep"), "'beep'"), (("--ear", "3"), "--ear")],
)
def test_the_command_names_what_it_cannot_do(tmp_path, options, cause):
    (tmp_path / "abrd.toml").write_text("[simulation]\n")
    done = abrd("calibrate", "--config", tmp_path / "abrd.toml", *options, input="")
    assert done.returncode == 1
    assert cause in done.stderr


def test_a_pair_that_differs_is_saved_but_named_and_can_be_measured_again(bench):
    with pytest.raises(InputError, match=r"stay silent.*a pair differs by 6 dB at the most"):
        bench.calibrate("pip1000", ears=("right", "left"), earphone=lambda a: a * [0.1, 1, 1])
    assert len(bench.entries()) == 2
    entries = bench.calibrate("pip1000", ears=("left", "right"))
    assert len({entry.full_scale_db_pespl for entry in entries.values()}) == 1


def test_enter_does_not_keep_an_implausible_reference(bench):
    bench.calibrate("pip1000")
    bench.path.write_text(bench.path.read_text().replace("21.5", "35.5"))
    assert bench.calibrate("pip1000")["right", "pip1000"].nhl_reference_db_pespl == 21.5


def test_the_vibrator_is_calibrated_in_force_on_its_own_channel(bench):
    sound = TWO_EARPHONES | {"bone_channel": 4}
    answers = {"Type": ["mastoid"]}
    entries = bench.calibrate("pip500", route="bone", sound=sound, answers=answers)
    assert np.flatnonzero(bench.cards[-1].audio.any(axis=0)).tolist() == [3]
    for ear in ("right", "left"):
        entry = entries[ear, "pip500"]
        assert (entry.transducer, entry.channel, entry.delay_ms) == ("bone", 4, 0)
        assert (entry.nhl_reference_db_pespl, entry.coupler) == (69.5, None)
