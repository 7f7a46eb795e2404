"""BrainVision Core Data Format 1.0. Written as a stream: pybv would need it all in memory."""

import re
from datetime import UTC
from pathlib import Path

from abrd.formats.eeg.raw_eeg import Events, RawEeg
from abrd.formats.export.job import Job
from abrd.formats.export.raw import EVENT_TYPE, RawFile, channel_names


def is_brainvision(head: bytes) -> bool:
    return bool(re.match(rb"\W{0,3}Brain ?Vision.{0,40}Header File", head))


def read_brainvision(path: Path) -> tuple[RawEeg, Events]:
    """`path` is the header, which names the files of samples and of markers."""
    raw = RawEeg(path, "read_raw_brainvision")
    # MNE rounds a marker's time, which in this format is a whole sample.
    return raw, [(float(round(sample)), text) for sample, text in raw.events()]


def write_brainvision(job: Job, raw: RawFile) -> None:
    """The samples stay the recording's own float32, so nothing is rounded."""
    with job.batch.create(f"{raw.stem}.eeg") as file:
        for rows_uv in raw.pieces:
            file.write(rows_uv.astype("<f4", copy=False).tobytes())
    for ending, lines in (("vmrk", _markers(raw)), ("vhdr", _header(raw))):
        job.batch.write_text(f"{raw.stem}.{ending}", "\r\n".join(lines) + "\r\n")


def _header(raw: RawFile) -> list[str]:
    names = channel_names(raw.part)
    return [
        "Brain Vision Data Exchange Header File Version 1.0",
        *_common_infos(raw),
        f"MarkerFile={raw.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / raw.part.stream.sample_rate_hz!r}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(f"Ch{number}={name},,1,\N{MICRO SIGN}V" for number, name in enumerate(names, 1)),
    ]


def _markers(raw: RawFile) -> list[str]:
    """Each is type, description, position from 1, size, and 0 for all channels."""
    marks = [(gap.start, len(gap), "Bad Interval,gap") for gap in raw.part.gaps]
    marks += [(round(c.sample), 1, f"{EVENT_TYPE},{raw.event_name(c)}") for c in raw.part.clicks]
    date = f",{raw.started.astimezone(UTC):%Y%m%d%H%M%S%f}" if raw.started else ""
    return [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *_common_infos(raw),
        "",
        "[Marker Infos]",
        f"Mk1=New Segment,,1,1,0{date}",
        *(
            f"Mk{number}={name},{sample + 1},{size},0"
            for number, (sample, size, name) in enumerate(sorted(marks), 2)
        ),
    ]


def _common_infos(raw: RawFile) -> list[str]:
    return ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={raw.stem}.eeg"]
