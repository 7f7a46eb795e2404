"""Each example, run as a user would run it."""

import re
import subprocess
import sys
import threading

import numpy as np
import pytest
from matplotlib.image import imread

import abrd
from support.commands import abrd_json
from support.paths import ROOT
from support.processes import Process, simulated_daemon

QUIET_EAR = {"threshold_db": 35, "noise": "steady", "noise_uv": 0.6, "speed": 40}


def example(folder, name, *arguments, **options):
    command = [sys.executable, ROOT / "examples" / name]
    return Process(folder / f"{name}.log", *arguments, command=command, **options)


def output_of(process):
    assert process.popen.wait(120) == 0, process.output
    return process.output


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with simulated_daemon(tmp_path_factory.mktemp("daemon"), simulation=QUIET_EAR) as running:
        yield running


def test_plot_live_draws_a_run_and_open_arrays_opens_it(daemon, tmp_path):
    picture, env = tmp_path / "plot.png", {"MPLBACKEND": "agg"}
    with example(tmp_path, "plot_live.py", daemon.address, "--save", picture, env=env) as plot:
        plot.wait_for("Listening")
        result = daemon.client.run(mode="series", levels_db=[70, 50], ear="left")
        assert "left ear: threshold <=50 dB nHL" in output_of(plot)
    pixels = imread(picture)
    assert (pixels[..., 2] - pixels[..., 0] > 0.5).sum() > 1000

    with example(tmp_path, "open_arrays.py", daemon.recordings / result.run.recording) as arrays:
        printed = output_of(arrays)
    assert "Threshold: <=50 dB nHL" in printed and "s of 2 channels" in printed
    found = re.findall(r"(\d+) dB: (\d+) sweeps, whose mean correlates (\S+)", printed)
    for (level_db, count, likeness), level in zip(found, result.levels, strict=True):
        assert (float(level_db), int(count)) == (level.level_db, level.sweeps_used)
        assert float(likeness) > 0.9


def test_drive_levels_finds_the_threshold_with_its_own_levels(daemon, tmp_path):
    with example(tmp_path, "drive_levels.py", daemon.address, "--start", 70) as driver:
        printed = output_of(driver)
    played = [float(level) for level in re.findall(r"Playing (\S+) dB", printed)]
    result = abrd.open_recording(daemon.recordings / daemon.state().run.recording).result
    assert played[:3] == [70, 50, 30] and result.run.advisory
    assert sorted(played, reverse=True) == [level.level_db for level in result.levels]
    assert 30 <= result.threshold.level_db <= 50
    assert f"Threshold: {result.threshold.notation()} dB nHL" in printed


def test_the_search_in_the_manual_runs(daemon, capsys):
    code = re.search(
        r"```python\n(from abrd_protocol import Client.*?)```",
        (ROOT / "docs/reference/python.md").read_text(),
        re.S,
    )[1]
    assert len(code.splitlines()) < 10
    exec(code.replace("127.0.0.1:5570", daemon.address), {})
    assert re.match(r"<?=[345]0", capsys.readouterr().out)


def test_the_probe_hears_what_is_piped_into_the_bridge(tmp_path):
    rng, stop = np.random.default_rng(0), threading.Event()

    def amplifier(pipe):
        while not stop.wait(0.025):
            block_uv = rng.normal(0, 2, (500, 2)).astype("<f4")
            block_uv[100:110, 1] += 2000
            pipe.write(block_uv.tobytes())

    arguments = ("--rate", 20_000, "--channels", 2, "--port", 0)
    with example(tmp_path, "bridge.py", *arguments, stdin=subprocess.PIPE) as bridge:
        with bridge.popen.stdin as pipe:
            url = bridge.wait_for(r"Publishing on (\S+)\n")[1]
            writer = threading.Thread(target=amplifier, args=(pipe,))
            writer.start()
            try:
                (heard,) = abrd_json("probe", url, "--seconds", 2, "--sync-channel", 2)
            finally:
                stop.set()
                writer.join()
        output_of(bridge)
    assert (heard["channels"], heard["samples_lost"]) == (2, 0)
    assert heard["sample_rate_hz"] == 20_000
    assert 0.5 * heard["samples"] / 500 < heard["triggers"] <= heard["samples"] / 500 + 1
    assert heard["noise_uv"] == pytest.approx(2 * np.sqrt(1470 / 10_000), rel=0.2)
