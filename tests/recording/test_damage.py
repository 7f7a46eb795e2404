"""A recording cut or damaged at any byte."""

import io

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abrd.recording.frames import HEAD, Damage, frame, read_frames
from abrd.recording.reader import Recording
from abrd_drivers.errors import InputError
from support.loop import record

BODIES = [b"one", bytes(40), b"\xabRD1 looks like a marker", b"four"]
FRAMED = b"".join(map(frame, BODIES))
ENDS = np.cumsum([HEAD.size + len(body) for body in BODIES])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return record(
        tmp_path_factory.mktemp("whole"),
        mode="level",
        levels_db=[60],
        max_sweeps=150,
        stop_at_verdict=False,
    )


def read(data):
    items = list(read_frames(io.BytesIO(data)))
    return [i for i in items if isinstance(i, bytes)], [i for i in items if isinstance(i, Damage)]


def test_a_cut_at_every_byte_keeps_the_whole_frames():
    for size in range(len(FRAMED)):
        bodies, damage = read(FRAMED[:size])
        assert bodies == BODIES[: np.searchsorted(ENDS, size, side="right")]
        assert bool(damage) == (size not in (0, *ENDS))


def test_damage_at_every_byte_costs_one_frame():
    for position in range(len(FRAMED)):
        data = bytearray(FRAMED)
        data[position] ^= 0x41
        hit = np.searchsorted(ENDS, position, side="right")
        assert read(data) == (
            BODIES[:hit] + BODIES[hit + 1 :],
            [Damage((0, *ENDS)[hit], ENDS[hit])],
        )


@given(st.binary(max_size=200), st.sampled_from([0, *ENDS]))
def test_inserted_bytes_cost_no_frame(garbage, position):
    assert read(FRAMED[:position] + garbage + FRAMED[position:])[0] == BODIES


@pytest.mark.parametrize("share", [0.0, 0.0005, 0.004, *np.linspace(0.01, 0.9999, 12)])
@pytest.mark.parametrize("length", [1, 4096])
def test_a_damaged_recording_replays_and_says_where(whole, tmp_path, share, length):
    result, path = whole
    data = bytearray(path.read_bytes())
    span = slice(int(share * len(data)), int(share * len(data)) + length)
    data[span] = bytes(byte ^ 0xFF for byte in data[span])
    (tmp_path / "damaged.abrd").write_bytes(data)

    replayed = Recording(tmp_path / "damaged.abrd").replay().result
    assert replayed.levels[0].verdict == "present"
    assert replayed.counts.accepted > result.counts.accepted - 35
    assert "damaged.abrd is damaged or cut at bytes" in replayed.warnings[-1].message


@pytest.mark.parametrize("lost", [4096, 100_000])
@pytest.mark.parametrize("zeroed", [True, False], ids=["zeroed", "cut off"])
def test_a_killed_recording_that_loses_its_start_keeps_the_rest(whole, tmp_path, lost, zeroed):
    result, path = whole
    killed = path.read_bytes()[:400_000]
    (tmp_path / "killed.abrd").write_bytes(bytes(lost * zeroed) + killed[lost:])
    opened = Recording(tmp_path / "killed.abrd").outcome().result
    assert opened.run == result.run
    sweeps_a_byte = result.counts.accepted / path.stat().st_size
    assert opened.counts.accepted > sweeps_a_byte * (len(killed) - lost) - 15
    assert "damaged or cut at bytes 0 to" in opened.warnings[-1].message


def test_a_cut_recording_gives_what_is_whole(whole, tmp_path):
    data, cut, accepted = whole[1].read_bytes(), tmp_path / "cut.abrd", []
    for size in np.linspace(5000, 0.95 * len(data), 15).astype(int):
        cut.write_bytes(data[:size])
        result = Recording(cut).outcome().result
        assert result.reason == "The recording ends before the run did."
        assert result.warnings[-1].code == "damaged"
        accepted.append(result.counts.accepted)
    assert accepted == sorted(accepted)
    assert accepted[-1] > 130


@pytest.mark.parametrize("size", [0, 3, 500])
def test_a_file_with_no_whole_header_is_named(whole, tmp_path, size):
    (tmp_path / "stub.abrd").write_bytes(whole[1].read_bytes()[:size])
    with pytest.raises(InputError, match=r"stub\.abrd: not an abrd recording, or cut"):
        Recording(tmp_path / "stub.abrd")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    header = msgpack.packb({"kind": "header", "format_version": 99})
    (tmp_path / "new.abrd").write_bytes(frame(header))
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        Recording(tmp_path / "new.abrd")


@pytest.mark.parametrize("subject", ["../../up", "=1+1", "Zoë 耳\n", "x" * 200, "-rf"])
def test_a_label_stays_text(tmp_path, subject):
    _, path = record(tmp_path, subject=subject, mode="screen", levels_db=[60])
    assert list(tmp_path.iterdir()) == [path]
    assert path.stem.replace("-", "").isalnum()
    assert Recording(path).settings.run.subject == subject


def test_a_whole_recording_reports_no_damage(whole):
    recording = Recording(whole[1])
    assert recording.stored_outcome().result == whole[0]
    assert recording.damage == []


@pytest.mark.parametrize(
    "fields",
    [
        {"kind": "clicks", "clicks": [[9.0, float("nan"), 1]]},
        {"kind": "clicks", "clicks": [[9.0, 60.0, 2**40]]},
        {"kind": "sweep", "trigger": float("inf"), "start_ms": 0, "channels": 2, "samples_uv": b""},
        {"kind": "stream", "stream": {"name": "", "sample_rate_hz": 0, "channels": 2}},
        {"kind": "block"},
        [],
    ],
)
def test_a_frame_that_checks_but_makes_no_sense_counts_as_damage(whole, tmp_path, fields):
    bodies, _ = read(whole[1].read_bytes())
    bodies.insert(20, msgpack.packb(fields))
    (tmp_path / "odd.abrd").write_bytes(b"".join(map(frame, bodies)))
    result = Recording(tmp_path / "odd.abrd").replay().result
    assert result.levels == whole[0].levels
    assert result.warnings[-1].code == "damaged"
