"""Mutates valid inputs and feeds them to the project's own readers. Any crash is a finding."""

import argparse
import io
import random
import tempfile
import time
import traceback
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

import msgpack
import numpy as np
from pydantic import TypeAdapter

from abrd.cli.options import checked_options
from abrd.config.configuration import load_config
from abrd.config.toml_files import read_calibration, toml_text
from abrd.formats.eeg.continuous import EegOptions
from abrd.formats.eeg.events import read_meanings
from abrd.formats.options import ReadOptions
from abrd.offline.replay import Replayer
from abrd.offline.stored_series import analyze_stored
from abrd.planning.battery import battery_file, exam_of
from abrd.planning.exam import plan_exam
from abrd.recording.frames import frame, read_frames
from abrd_drivers.errors import AbrdError
from abrd_drivers.simulation.earphone import SIMULATED_SOUND, exact_calibration
from abrd_protocol import ProtocolError
from abrd_protocol.commands import Command, Start, StartExam
from abrd_protocol.wire import decode, encode
from benchmarks.common import OUT, print_table
from support import lab_eeg, lab_files
from support.babies import SOUND
from support.exam_walks import steered_exam
from support.loop import record, simulated_config
from support.stored import read_all_series

TOKENS = [
    b"nan",
    b"inf",
    b"-",
    b"1e308",
    b"9" * 30,
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"[",
    b"\xff",
    b"~x",
]
VALUES = [None, True, -1, 0, 2**63, 1e308, -1e308, float("nan"), "", "x", b"", [], [[]], {}]


def mutate_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 8))):
        # A file's structure is mostly at its start, or in an .arf file after its empty index.
        at = rng.randrange(min(len(data), rng.choice((300, 1000, len(data)))) + 1)
        while 0 < at < len(data) and not any(data[max(0, at - 8) : at + 8]):
            at = rng.randrange(len(data))
        new = rng.choice((b"", rng.randbytes(1), rng.choice(TOKENS), data[at // 2 : at // 2 + 20]))
        data[at : at + rng.choice((0, 1, 4, 30, len(new), len(new)))] = new
    return bytes(data)


def mutate_value(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.95:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = mutate_value(value[key], rng)
        return value
    return rng.choice(VALUES)


def mutate_recording(bodies, rng):
    """Behind the checksums, which would otherwise catch every change."""
    bodies, at = list(bodies), rng.choice((0, rng.randrange(len(bodies))))
    bodies[at] = msgpack.packb(mutate_value(msgpack.unpackb(bodies[at]), rng))
    return b"".join(map(frame, bodies))


def mutate_arrays(arrays, rng):
    """Behind the archive's checksums."""
    key = rng.choice(list(arrays))
    values = np.array(arrays[key], dtype=np.float64)
    values.flat[rng.randrange(values.size)] = rng.choice(
        [v for v in VALUES if type(v) in (int, float)]
    )
    file = io.BytesIO()
    np.savez(file, **arrays | {key: rng.choice((values, values, values, values.ravel()[1:], []))})
    return file.getvalue()


def analyze(path):
    """Analyses one in twenty of those that are read, which leaves most time for the reader."""
    options = ReadOptions(profile="mouse")
    for stored in read_all_series([path], options):
        if zlib.crc32(path.read_bytes()) % 20 == 0:
            analyze_stored(stored).result.model_dump_json()


def laboratory_samples(folder):
    """File name: (its bytes, what reads it)."""
    traces, scratch = lab_files.mouse(levels_db=(80, 20)), folder / "sample"
    samples = {
        name.replace(" ", "."): (write(scratch, traces).read_bytes(), analyze)
        for name, write in lab_files.WRITERS.items()
    }
    samples["smartep"] = (
        lab_files.write_smartep(scratch, [({}, np.sin, np.cos)]).read_bytes(),
        analyze,
    )
    codes = b"code,level,polarity,frequency,ear\n1,70,1,8000,left\n2,70,-1,click,right\n"
    samples["events.csv"] = codes, partial(read_meanings, ())
    rng, played = np.random.default_rng(0), played_briefly()
    given = EegOptions(meanings=read_meanings(["1=70"], None))
    channels_uv = {"Cz": lab_eeg.eeg_uv(rng, played, {0: lab_eeg.ear(30)})}
    for write in (lab_eeg.write_biosemi, lab_eeg.write_brainvision):
        path = write(folder / "eeg", channels_uv, played.onset_sample, played.level_db // 70)
        samples[f"mutant{path.suffix}"] = path.read_bytes(), Replayer(eeg_options=given).replay
    markers, whole = folder / "eeg.vmrk", folder / "eeg.vhdr"
    samples[markers.name] = (
        markers.read_bytes(),
        lambda _: Replayer(eeg_options=given).replay(whole),
    )
    return samples


def played_briefly():
    return lab_eeg.train(np.random.default_rng(0), (70,), 20)


def plan_battery(path):
    config = simulated_config(sound=SOUND)
    with checked_options():
        plan_exam(config, exact_calibration(SOUND, "card"), exam_of(str(path)))


def bodies_of(path):
    with path.open("rb") as file:
        return list(read_frames(file))


def mutate_steps(bodies, rng):
    """An exam's commands, aborts and restarts: changed, repeated, dropped or put elsewhere."""
    bodies, kinds = list(bodies), ("command", "abort", "restarted")
    steps = [n for n, body in enumerate(bodies) if msgpack.unpackb(body)["kind"] in kinds]
    for at in rng.sample(steps, 3):
        body = bodies[at]
        if rng.random() < 0.3:
            body = msgpack.packb(mutate_value(msgpack.unpackb(body), rng))
        bodies.insert(rng.randrange(1, len(bodies)), body)
    del bodies[rng.choice(steps)]
    return b"".join(map(frame, bodies))


def targets(folder):
    """File name: (what makes a mutant, what reads it)."""
    rng, command = np.random.default_rng(0), TypeAdapter(Command)
    times_ms, sweeps_uv = np.arange(180) / 10, rng.normal(size=(70, 180))
    np.savez(
        folder / "t.npz", sweeps_uv=sweeps_uv, level_db=[40] * 70, sample_rate_hz=1e4, start_ms=0
    )
    table = [["level", *times_ms / 1000], *([40, *row.round(2)] for row in sweeps_uv)]
    averages = [
        ["time_ms", "60 A", "60 B"],
        *zip(times_ms, *sweeps_uv[:2].round(2) / 8, strict=True),
    ]

    def csv(rows):
        return "\n".join(",".join(map(str, row)) for row in rows).encode()

    bodies = bodies_of(record(folder, mode="level", levels_db=[60], max_sweeps=50)[1])
    (booth := folder / "booth").mkdir()
    exam, start_exam = bodies_of(steered_exam(booth)), StartExam(tracks=[{"stimulus": "click"}])
    samples = {
        "command": (encode(Start(levels_db=[])), lambda path: decode(path.read_bytes(), command)),
        "start_exam": (encode(start_exam), lambda path: decode(path.read_bytes(), command)),
        "battery.toml": (battery_file("newborn").read_bytes(), plan_battery),
        "abrd.toml": (toml_text(simulated_config()).encode(), load_config),
        "calibration.toml": (
            toml_text(exact_calibration(SIMULATED_SOUND, "")).encode(),
            read_calibration,
        ),
        "table.npz": ((folder / "t.npz").read_bytes(), Replayer().replay),
        "table.csv": (csv(table), Replayer().replay),
        "averages.csv": (csv(averages), analyze),
        **laboratory_samples(folder),
    }
    mutants = {name: (partial(mutate_bytes, data), read) for name, (data, read) in samples.items()}
    eeg = vars(played_briefly()) | {"eeg_uv": rng.normal(size=8000), "sample_rate_hz": 8000}
    return mutants | {
        "eeg.npz": (partial(mutate_arrays, eeg), Replayer().replay),
        "recording.abrd": (partial(mutate_recording, bodies), Replayer().replay),
        "exam.abrd": (partial(mutate_recording, exam), Replayer().replay),
        "exam-steps.abrd": (partial(mutate_steps, exam), Replayer().replay),
    }


def fuzz(path, mutant, read, seconds, seed):
    rng, tally, places = random.Random(seed), Counter(), set()
    until = time.process_time() + seconds
    while time.process_time() < until:
        path.write_bytes(mutant(rng))
        try:
            read(path)
            tally["read"] += 1
        except (AbrdError, ProtocolError):
            tally["refused"] += 1
        except Exception as error:
            tally["crashed"] += 1
            if (place := str(traceback.extract_tb(error.__traceback__)[-1])) not in places:
                places.add(place)
                OUT.mkdir(exist_ok=True)
                kept = OUT / f"crash-{len(places)}-{path.name}"
                kept.write_bytes(path.read_bytes())
                print(f"{kept.name}: {error!r:.150} at {place}")
    return [path.name, tally["read"], tally["refused"], tally["crashed"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of CPU, for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("names", nargs="*", help="only these inputs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = [
            fuzz(Path(scratch, name), *target, options.seconds, options.seed)
            for name, target in targets(Path(scratch)).items()
            if name in (options.names or [name])
        ]
    print_table("Mutated inputs", ["Input", "Read", "Refused", "Crashed"], rows)
