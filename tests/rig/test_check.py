"""Each fault of a rig, made in the simulation or between it and the check."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from abrd.config.configuration import Config
from abrd.engine.inputs import AmplifierLost
from abrd.rig.check import check
from abrd.service.rigs import VirtualRig
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_drivers.simulation.rig import SimulatedRig
from support import rigs
from support.commands import abrd

QUIET = {"noise": "steady", "noise_uv": 1.0, "speed": 0}


class FaultyRig(VirtualRig):
    def __init__(self, config, spoil, underflows=0, entries=None):
        super().__init__(config.simulation, config.sound)
        self.spoil, self.underflows, self.entries = spoil, underflows, entries

    def read(self, timeout_s):
        arrivals = super().read(timeout_s)
        return [self.spoil(a) if isinstance(a, Block) else a for a in arrivals]

    def open_output(self, programme):
        output = super().open_output(programme)
        output.underflows = self.underflows
        return output

    def calibration(self):
        return self.entries or super().calibration()


def findings(spoil=lambda block: block, *, sound=SIMULATED_SOUND, simulation=None, **faults):
    config = Config(sound=sound, simulation=QUIET | (simulation or {}))
    report = check(config, FaultyRig(config, spoil, **faults))
    assert report.passed == all(finding.status != "fail" for finding in report.findings)
    assert all(finding.fix for finding in report.findings if finding.status in ("warn", "fail"))
    return {finding.name: finding for finding in report.findings}


def failed(found):
    return {name for name, finding in found.items() if finding.status == "fail"}


def with_eeg(change):
    def spoil(block):
        samples_uv = block.samples_uv.copy()
        samples_uv[:, 0] = change(block)
        return replace(block, samples_uv=samples_uv)

    return spoil


def with_triggers(change):
    rng = np.random.default_rng(0)
    return lambda block: replace(block, triggers=tuple(change(np.array(block.triggers), rng)))


def hum(block):
    times_s = (block.first_sample + np.arange(len(block.samples_uv))) / 16_000
    return block.samples_uv[:, 0] + 15 * np.sin(2 * np.pi * 60 * times_s)


def lose_samples(block):
    if not 32_000 <= block.first_sample < 33_600:
        return block
    return replace(block, first_sample=block.first_sample + 7, samples_uv=block.samples_uv[7:])


def test_a_good_rig_passes_with_its_true_figures():
    found = findings(simulation={"drift_ppm": 300, "leak_uv": 40})
    assert {finding.status for finding in found.values()} == {"pass"}
    triggers = found["triggers"].figures
    assert triggers["played"] == triggers["seen"] == triggers["matched"] + 1 > 450
    assert found["drift"].figures["drift_ppm"] == pytest.approx(300, abs=1)
    assert found["noise"].figures["noise_uv"] == pytest.approx(1, abs=0.15)
    assert found["leak"].figures["leak_uv"] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("name", "advice", "fault"),
    [
        ("leak", "sync line away", {"simulation": {"leak_uv": 1000}}),
        ("noise", "settle", {"simulation": {"noise_uv": 12}}),
        ("drift", "sample rate", {"simulation": {"drift_ppm": 10_000}}),
        ("triggers", "sample rate", {"simulation": {"drift_ppm": 20_000}}),
        ("triggers", "too weak", {"spoil": with_triggers(lambda at, rng: at[1:])}),
        ("underflows", "latency_s", {"underflows": 5}),
        ("mains", "skin", {"spoil": with_eeg(hum)}),
        ("electrodes", "Reattach", {"spoil": lambda block: replace(block, leads_off=(1,))}),
        ("electrodes", "Reattach", {"spoil": with_eeg(lambda block: 0)}),
        ("amplifier", "cable", {"spoil": lose_samples}),
        ("amplifier", "cable", {"spoil": lambda block: AmplifierLost("unplugged")}),
    ],
)
def test_each_fault_fails_its_own_check_and_says_what_to_fix(name, advice, fault):
    found = findings(**fault)
    assert failed(found) == {name} | ({"channel"} if name == "leak" else set())
    assert advice in found[name].fix


def test_wandering_triggers_are_measured():
    found = findings(with_triggers(lambda at, rng: at + rng.uniform(-1.7, 1.7, len(at))))
    assert found["jitter"].status == "fail"
    assert found["jitter"].figures["jitter_ms"] == pytest.approx(1.7 / 16 / 3**0.5, abs=0.012)


def test_false_triggers_are_named():
    found = findings(with_triggers(lambda at, rng: np.sort(np.append(at, at[:1] + 100))))
    assert found["triggers"].status == "warn"
    assert "ringing" in found["triggers"].fix


def test_pulses_that_reach_no_amplifier_end_early():
    found = findings(with_triggers(lambda at, rng: ()))
    assert failed(found) == {"triggers"}
    assert "channel 3" in found["triggers"].fix
    assert "no earphone" in found["triggers"].fix
    assert found["triggers"].figures["played"] < 150
    assert found["no-sound"].status == "skipped"


def test_a_small_leak_that_rings_into_the_response_fails_the_no_sound_run():
    poles = np.poly(0.99 * np.exp(2j * np.pi * 200 / 16_000 * np.array([1, -1]))).real
    state = np.zeros(2)

    def ringing(block):
        ring_uv, state[:] = lfilter([4e-6], poles, block.samples_uv[:, 1], zi=state)
        return block.samples_uv[:, 0] + ring_uv

    found = findings(with_eeg(ringing))
    assert failed(found) == {"no-sound"}
    assert found["no-sound"].figures["average_nv"] < 300


def test_an_amplifier_that_cuts_its_own_sweeps_is_checked_as_far_as_it_can_be(monkeypatch):
    monkeypatch.setattr("abrd.rig.muted_run.TAIL_S", 0.05)
    config = Config(sound=SIMULATED_SOUND, simulation=QUIET)
    rng = np.random.default_rng(0)

    class CuttingRig(SimulatedRig):
        def hear(self, audio):
            triggers = super().hear(audio)[-1].triggers
            return [
                CutSweep(trigger=at, start_ms=0, samples_uv=rng.normal(0, 2, (320, 1)))
                for at in triggers
            ]

    rig = VirtualRig(config.simulation, config.sound)
    rig.simulated = CuttingRig(config.simulation, config.sound)
    report = check(config, rig)
    assert report.passed
    assert [f.name for f in report.findings if f.status == "skipped"] == [
        "channel",
        "scale",
        "spectrum",
        "mains",
        "leak",
    ]


def test_the_calibration_is_judged_for_each_ear():
    rig = rigs.config(bits=16)
    entries = rigs.calibration(rig, full_scale_db_pespl=120, date="2001-01-01")
    entries = entries.model_copy(update={"entry": [e for e in entries.entry if e.ear == "right"]})
    found = findings(sound=rig.sound, entries=entries)
    right, left = found["calibration-right"], found["calibration-left"]
    assert (right.status, left.status) == ("warn", "warn")
    assert right.figures == {"lowest_db": 10, "highest_db": 80}
    assert "would clip" in right.fix
    assert "over a year old" in right.fix
    assert "has none" in left.detail


def test_without_a_calibration_the_rest_is_still_checked():
    found = findings(sound=rigs.config().sound)
    assert failed(found) == {"calibration-right", "calibration-left"}
    assert found["no-sound"].status == "pass"


def test_the_command_prints_the_fix_and_fails(tmp_path):
    path = tmp_path / "abrd.toml"
    path.write_text('[sound]\ntransducer = "simulated"\n[simulation]\nleak_uv = 2000\n')
    done = abrd("check", "--config", path)
    assert done.returncode == 1
    assert done.stderr == "abrd: the rig is not ready: channel, leak\n"
    assert "Keep the sync line away" in done.stdout


def test_no_pulse_is_played_where_an_earphone_was_calibrated(tmp_path):
    (tmp_path / "calibration.toml").touch()
    rewired = rigs.config(right_channel=1, sync_channel=2).sound
    rig = FaultyRig(
        Config(sound=rewired, simulation=QUIET), list, entries=rigs.calibration(rigs.config())
    )
    rig.open_output = lambda programme: pytest.fail("the sound device was opened")
    report = check(Config(sound=rewired, calibration=tmp_path / "calibration.toml"), rig)
    assert "sync pulse would go to channel 2" in report.findings[0].detail
