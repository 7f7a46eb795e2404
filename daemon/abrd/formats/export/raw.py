"""What the two raw formats share: parts, events, and the settings that give our average."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from abrd.disk.text import read_text
from abrd.engine.plan import Band
from abrd.engine.settings import RunSettings
from abrd.engine.signal import filters
from abrd.engine.signal.epochs import LEAD_MS
from abrd.formats.export.job import Job, is_simulated
from abrd.recording.cutting import reject_uv
from abrd.recording.timeline import Part, PlacedClick, mended, read_parts, survey
from abrd_drivers.arrays import Floats32
from abrd_drivers.errors import InputError
from abrd_protocol.model import Model
from abrd_protocol.results import RunInfo
from abrd_protocol.wire import describe

POLARITIES = {1: "condensation", -1: "rarefaction", 0: "unknown"}
EVENT_TYPE = "Stimulus"
EVENT_COLUMNS = (
    "onset",
    "duration",
    "trial_type",
    "trigger_sample",
    "level_db",
    "polarity",
    "fault",
)

Milliseconds = Annotated[float, Field(ge=-100, le=100)]


@dataclass(frozen=True, kw_only=True)
class RawFile:
    stem: str
    part: Part
    pieces: Iterator[Floats32]
    """Samples x channels, all finite. To be read once."""
    started: datetime | None
    """None after the first part: a recording does not time its interruptions."""


class _Montage(Model):
    channel: str
    reference: str | None
    sign: Literal[-1, 1]


class _Filter(Model):
    band_hz: Band


class _Delays(Model):
    amplifier: Milliseconds
    sound: Milliseconds


class Description(Model):
    """What a replay needs of the JSON file beside an export."""

    run: RunInfo
    montage: _Montage
    blank_ms: tuple[Milliseconds, Milliseconds]
    filter: _Filter
    delay_ms: _Delays

    @property
    def sound_ms(self) -> float:
        """From an event to the sound's arrival."""
        return self.delay_ms.amplifier + self.delay_ms.sound

    def artefact_ms(self, sound_ms: float) -> tuple[float, float]:
        return min(self.blank_ms) - sound_ms, max(self.blank_ms) - sound_ms


def read_description(path: Path) -> Description | None:
    """None for a file that abrd did not export."""
    beside = path.with_name(f"{path.name}.json")
    if not beside.is_file() or '"abrd_version"' not in (text := read_text(beside)):
        return None
    try:
        return Description.model_validate_json(text)
    except ValidationError as error:
        raise InputError(f"{beside}: {describe(error)}") from None


def event_name(click: PlacedClick) -> str:
    """MNE selects epochs by what stands between the slashes."""
    return f"{click.level_db:g}dB/{POLARITIES[click.polarity]}"


def channel_names(part: Part) -> list[str]:
    return [f"ch{number}" for number in range(1, part.stream.channels + 1)]


def export_raw(job: Job, write: Callable[[Job, RawFile], None]) -> None:
    timeline = survey(job.recording)
    parts = timeline.parts
    if not parts and timeline.clicks:
        raise job.refusal(
            "the amplifier sent ready-cut sweeps and no continuous EEG; use --format sweeps"
        )
    if not parts:
        raise job.refusal("holds no EEG")
    pairs = zip(parts, read_parts(job.recording, parts), strict=True)
    for number, (part, pieces) in enumerate(pairs, 1):
        stem = job.stem if len(parts) == 1 else f"{job.stem}-part{number}"
        started = datetime.fromisoformat(job.settings.run.started) if number == 1 else None
        write(job, RawFile(stem=stem, part=part, pieces=mended(part, pieces), started=started))
        # Both formats have the same companions, but may be exported into one folder.
        name = job.batch.paths[-1].name
        job.batch.write_text(f"{name}.events.tsv", _event_table(part))
        job.batch.write_text(f"{name}.json", json.dumps(_description(job, part), indent=1) + "\n")
    job.notes.extend(_notes(parts, timeline.clicks))


def _notes(parts: list[Part], clicks: list[PlacedClick]) -> Iterator[str]:
    if len(parts) > 1:
        yield f"The EEG was interrupted, so it comes in {len(parts)} parts."
    if lost := sum(len(gap) for part in parts for gap in part.gaps):
        yield f"{lost:,} lost samples repeat the last good value, and are marked as bad."
    if unplaced := sum(click.part < 0 for click in clicks):
        yield f"{unplaced:,} clicks fell where there are no samples, and have no event."
    if not clicks:
        yield "No click was matched to a trigger, so there are no events."


def _event_table(part: Part) -> str:
    lines = ["\t".join(EVENT_COLUMNS)]
    for click in part.clicks:
        lines.append(
            f"{click.sample / part.stream.sample_rate_hz:.7f}\t0\t{EVENT_TYPE}/{event_name(click)}"
            f"\t{click.sample:.3f}\t{click.level_db:g}\t{click.polarity}\t{click.fault.name.lower()}"
        )
    return "\n".join(lines) + "\n"


def _description(job: Job, part: Part) -> dict[str, Any]:
    settings, amplifier = job.settings, job.settings.amplifier
    events = {f"{EVENT_TYPE}/{event_name(click)}": click for click in part.clicks}
    return {
        "format_version": 1,
        "abrd_version": job.recording.header.abrd_version,
        "run": settings.run.model_dump(),
        "simulated": is_simulated(job.recording.header),
        "amplifier": part.stream.name,
        "calibration": settings.programme.stimulus.model_dump(mode="json"),
        "sample_rate_hz": part.stream.sample_rate_hz,
        "montage": {
            "channel": f"ch{amplifier.channel}",
            "reference": amplifier.reference_channel and f"ch{amplifier.reference_channel}",
            "sign": -1 if amplifier.invert else 1,
        },
        **_processing(settings, part),
        "events": {
            name: {"level_db": click.level_db, "polarity": click.polarity}
            for name, click in sorted(events.items())
        },
    }


def _processing(settings: RunSettings, part: Part) -> dict[str, Any]:
    rate_hz, profile = part.stream.sample_rate_hz, settings.plan.expectations
    sections = filters.stream_sections(settings.plan.band_hz, rate_hz)
    filter_ms = filters.peak_delay_ms(sections, rate_hz, settings.plan.profile)
    sound_ms = settings.programme.stimulus.delay_ms
    return {
        "blank_ms": _blank_ms(settings, part),
        "filter": {
            "band_hz": filters.usable_band_hz(settings.plan.band_hz, rate_hz),
            "high_pass_order": filters.HIGH_PASS_ORDER,
            "low_pass_order": filters.LOW_PASS_ORDER,
            "notches_hz": filters.notch_frequencies_hz(),
            "notch_width_hz": filters.NOTCH_WIDTH_HZ,
            "sections": sections.tolist(),
        },
        "delay_ms": {
            "amplifier": part.stream.delay_ms,
            "sound": sound_ms,
            "filter": filter_ms,
            "total": part.stream.delay_ms + sound_ms + filter_ms,
        },
        "epoch_ms": profile.epoch_ms,
        "reject": {"beyond_uv": reject_uv(settings), "window_ms": profile.tested_ms},
        "average": settings.criteria.average,
    }


def _blank_ms(settings: RunSettings, part: Part) -> tuple[float, float]:
    lead_ms = LEAD_MS + 1000 / part.stream.sample_rate_hz
    return part.stream.delay_ms - lead_ms, part.stream.delay_ms + settings.blank_ms
