"""BDF, BioSemi's 24-bit form of EDF. Written as a stream: edfio would need it all in memory."""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abrd.formats.eeg.raw_eeg import Events, RawEeg
from abrd.formats.export.job import Job
from abrd.formats.export.raw import EVENT_TYPE, RawFile, channel_names
from abrd.recording.timeline import Stretch
from abrd_protocol.arrays import Floats, Floats32

LOWEST, HIGHEST, SAMPLE_BYTES = -(2**23), 2**23 - 1, 3
RECORD_S, DURATION_DECIMALS = (0.1, 1.0), 6
COARSE_STEP_UV = 0.1
IDLE_SHARE = 2 / 3  # two codes that take turns and are held fill half the time each
TRIGGER_BITS = 0xFFFF  # the Status channel's upper bits tell of the amplifier itself
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
UNKNOWN_START = datetime(1985, 1, 1)
# Label, transducer, unit, physical and digital limits, filter, samples a record, reserved.
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class Records(NamedTuple):
    """The header gives no sample rate, only a record's samples and its duration."""

    samples: int
    duration_s: float
    total: int

    def seconds(self, samples: float) -> str:
        return f"{samples * self.duration_s / self.samples:.7f}"


def is_bdf(head: bytes) -> bool:
    return head.startswith(b"\xffBIOSEMI")


def read_bdf(path: Path) -> tuple[RawEeg, Events]:
    """BioSemi's events are the codes in the Status channel; those of BDF+ are annotations."""
    raw = RawEeg(path, "read_raw_bdf")
    events = raw.events()
    for channel in raw.trigger_channels[:1]:
        pieces = (piece[0].astype(np.int64) & TRIGGER_BITS for _, piece in raw.pieces([channel]))
        events += _triggers(np.concatenate([piece.astype(np.uint16) for piece in pieces]))
    return raw, events


def _triggers(status: NDArray[np.uint16]) -> Events:
    """Wherever the code changes to one that is not 0, nor the value that the lines rest at."""
    if np.ptp(status >> 8) == 0:  # the upper eight inputs read 1 while nothing is wired to them
        status = status & np.uint16(0xFF)
    if (counts := np.bincount(status)).max() > IDLE_SHARE * len(status):
        status = np.where(status == counts.argmax(), np.uint16(0), status)
    starts = np.flatnonzero(np.diff(status)) + 1
    codes, lengths = status[starts], np.diff(starts, append=len(status))
    # The lines of one code may switch a sample apart, which shows as another code in between.
    beside = (np.r_[codes[1:], 0] != 0) & (np.r_[lengths[1:], 0] > 1)
    beside |= (np.r_[0, codes[:-1]] != 0) & (np.r_[0, lengths[:-1]] > 1)
    real = (codes != 0) & ~(beside & (lengths == 1))
    return [(float(at), str(code)) for at, code in zip(starts[real], codes[real], strict=True)]


def write_bdf(job: Job, raw: RawFile) -> None:
    records = _records(raw.part)
    low_uv, high_uv = _limits_uv(raw.part)
    step_uv = (high_uv - low_uv) / (HIGHEST - LOWEST)
    annotations = _annotations(raw, records)
    room = math.ceil(max(map(len, annotations)) / SAMPLE_BYTES)
    with job.batch.create(f"{raw.stem}.bdf") as file:
        file.write(_header(raw, records, room))
        for rows_uv, text in zip(_regrouped(raw, records.samples), annotations, strict=True):
            steps = np.rint((rows_uv - low_uv) / step_uv) + LOWEST
            words = np.ascontiguousarray(steps.T, dtype="<i4").view(np.uint8).reshape(-1, 4)
            file.write(words[:, :SAMPLE_BYTES].tobytes())
            file.write(text.ljust(room * SAMPLE_BYTES, b"\0"))
    measured = {c for track in job.recording.exam.tracks for c in track.amplifier.eeg_channels}
    for channel, step in enumerate(step_uv, 1):
        if channel in measured and step > COARSE_STEP_UV:
            job.notes.append(
                f"Channel {channel} spans so much that 24 bits give steps of {step:.2f} uV; "
                "--format brainvision rounds nothing."
            )


def _records(part: Stretch) -> Records:
    """The shortest record whose duration, in eight characters, best gives the sample rate."""
    rate_hz = part.stream.sample_rate_hz
    sizes = np.arange(*(math.ceil(limit_s * rate_hz) for limit_s in RECORD_S))
    durations_s = np.round(sizes / rate_hz, DURATION_DECIMALS)
    best = int(np.argmin(np.abs(sizes / durations_s - rate_hz)))
    return Records(int(sizes[best]), float(durations_s[best]), math.ceil(part.size / sizes[best]))


def _limits_uv(part: Stretch) -> tuple[Floats, Floats]:
    """Each channel's own extremes, so that an electrode's offset costs no resolution."""
    low_uv = np.floor(np.where(np.isfinite(part.lowest_uv), part.lowest_uv, 0))
    high_uv = np.ceil(np.where(np.isfinite(part.highest_uv), part.highest_uv, 0))
    return low_uv, np.maximum(high_uv, low_uv + 1)


def _annotations(raw: RawFile, records: Records) -> list[bytes]:
    """For each record, its own start and then the events that begin in it."""
    part = raw.part
    events = [(c.sample, 0, f"{EVENT_TYPE}/{raw.event_name(c)}") for c in part.clicks]
    events += [(gap.start, len(gap), "BAD_gap") for gap in part.gaps]
    if padding := records.total * records.samples - part.size:
        events.append((part.size, padding, "BAD_padding"))
    texts = [f"+{records.seconds(n * records.samples)}\x14\x14\0" for n in range(records.total)]
    for sample, size, name in sorted(events):
        # A little short, so that no reader's rounding carries it past the file's end.
        duration = f"\x15{records.seconds(size - 0.25)}" if size else ""
        onset = records.seconds(sample)
        texts[int(sample // records.samples)] += f"+{onset}{duration}\x14{name}\x14\0"
    return [text.encode() for text in texts]


def _regrouped(raw: RawFile, size: int) -> Iterator[Floats32]:
    """Whole records. The last is filled up with its last sample."""
    held_uv: list[Floats32] = []
    count = 0
    for rows_uv in raw.pieces:
        held_uv.append(rows_uv)
        count += len(rows_uv)
        if count >= size:
            joined_uv = np.concatenate(held_uv)
            whole = count // size * size
            yield from np.split(joined_uv[:whole], whole // size)
            held_uv, count = [joined_uv[whole:]], count - whole
    if count:
        yield np.pad(np.concatenate(held_uv), ((0, size - count), (0, 0)), mode="edge")


def _header(raw: RawFile, records: Records, annotation_samples: int) -> bytes:
    signals = [
        (name, "", "uV", int(low_uv), int(high_uv), LOWEST, HIGHEST, "", records.samples, "")
        for name, low_uv, high_uv in zip(
            channel_names(raw.part), *_limits_uv(raw.part), strict=True
        )
    ]
    signals.append(("BDF Annotations", "", "", -1, 1, LOWEST, HIGHEST, "", annotation_samples, ""))
    start = raw.started or UNKNOWN_START
    date = f"{start:%d}-{MONTHS[start.month - 1]}-{start:%Y}" if raw.started else "X"
    fields = [
        ("BIOSEMI", 7),
        ("X X X X", 80),  # the subject's label may be in any script, and this field is ASCII
        (f"Startdate {date} X X abrd", 80),
        (f"{start:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        ("BDF+C", 44),
        (records.total, 8),
        (f"{records.duration_s:.{DURATION_DECIMALS}f}", 8),
        (len(signals), 4),
        *((signal[at], width) for at, width in enumerate(SIGNAL_WIDTHS) for signal in signals),
    ]
    return b"\xff" + "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
