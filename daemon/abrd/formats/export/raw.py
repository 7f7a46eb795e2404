"""What the two raw formats share: parts, events, and the settings that give our average."""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from abrd.disk.text import read_text
from abrd.engine.plan import Band
from abrd.engine.settings import TrackSettings
from abrd.engine.signal import filters
from abrd.engine.signal.epochs import blanked_ms
from abrd.formats.export.job import Job, is_simulated
from abrd.recording.cutting import reject_uv
from abrd.recording.timeline import PlacedClick, Stretch, mended, read_parts, survey
from abrd_drivers.amplifiers import band
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats32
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
    part: Stretch
    pieces: Iterator[Floats32]
    """Samples x channels, all finite. To be read once."""
    started: datetime | None
    """None after the first part: a recording does not time its interruptions."""
    track_names: list[str]
    """What each track adds to the names of its events."""

    def event_name(self, click: PlacedClick) -> str:
        """MNE selects epochs by what stands between the slashes."""
        return f"{click.level_db:g}dB/{POLARITIES[click.polarity]}{self.track_names[click.track]}"


class _Montage(Model):
    channel: str
    reference: str | None
    sign: Literal[-1, 1]


class _Filter(Model):
    band_hz: Band
    amplifier_band: band.Band | None = None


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
    tracks: list["Description"] = []
    """Of an exam. The keys above are then its first track's."""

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


def channel_names(part: Stretch) -> list[str]:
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
    exam = job.recording.exam
    names = [_track_label(track.run) if exam.battery else "" for track in exam.tracks]
    pairs = zip(parts, read_parts(job.recording, parts), strict=True)
    for number, (part, pieces) in enumerate(pairs, 1):
        stem = job.stem if len(parts) == 1 else f"{job.stem}-part{number}"
        started = datetime.fromisoformat(exam.run.started) if number == 1 else None
        raw = RawFile(
            stem=stem, part=part, pieces=mended(part, pieces), started=started, track_names=names
        )
        write(job, raw)
        # Both formats have the same companions, but may be exported into one folder.
        name = job.batch.paths[-1].name
        job.batch.write_text(f"{name}.events.tsv", _event_table(raw))
        job.batch.write_text(f"{name}.json", json.dumps(_description(job, raw), indent=1) + "\n")
    job.notes.extend(_notes(parts, timeline.clicks))


def _notes(parts: list[Stretch], clicks: list[PlacedClick]) -> Iterator[str]:
    if len(parts) > 1:
        yield f"The EEG was interrupted, so it comes in {len(parts)} parts."
    if lost := sum(len(gap) for part in parts for gap in part.gaps):
        yield f"{lost:,} lost samples repeat the last good value, and are marked as bad."
    if unplaced := sum(click.part < 0 for click in clicks):
        yield f"{unplaced:,} clicks fell where there are no samples, and have no event."
    if not clicks:
        yield "No click was matched to a trigger, so there are no events."


def _event_table(raw: RawFile) -> str:
    part, lines = raw.part, ["\t".join(EVENT_COLUMNS)]
    for click in part.clicks:
        lines.append(
            f"{click.sample / part.stream.sample_rate_hz:.7f}\t0"
            f"\t{EVENT_TYPE}/{raw.event_name(click)}"
            f"\t{click.sample:.3f}\t{click.level_db:g}\t{click.polarity}\t{click.fault.name.lower()}"
        )
    return "\n".join(lines) + "\n"


def _track_label(run: RunInfo) -> str:
    return f"/{run.ear}/{run.stimulus}" + "/bone" * (run.route == "bone")


def _description(job: Job, raw: RawFile) -> dict[str, Any]:
    exam, part = job.recording.exam, raw.part
    events = {f"{EVENT_TYPE}/{raw.event_name(click)}": click for click in part.clicks}
    tracks = [_track_description(exam.tracks[number], part) for number in exam.own]
    # With clock marks, `blank_ms` lies about these and not about the events.
    marks = [round(at, 3) for at in part.triggers] if exam.programmes[0].marks else None
    return {
        "format_version": 1,
        "abrd_version": job.recording.header.abrd_version,
        "simulated": is_simulated(job.recording.header),
        "amplifier": part.stream.name,
        "sample_rate_hz": part.stream.sample_rate_hz,
        **tracks[0],
        "events": {
            name: {"level_db": click.level_db, "polarity": click.polarity}
            | ({"track": click.track} if exam.battery else {})
            for name, click in sorted(events.items())
        },
        "tracks": tracks if exam.battery else [],
        "mark_samples": marks,
    }


def _track_description(settings: TrackSettings, part: Stretch) -> dict[str, Any]:
    amplifier = settings.amplifier
    return {
        "run": settings.run.model_dump(),
        "calibration": settings.programme.stimulus.model_dump(mode="json"),
        "montage": {
            "channel": f"ch{amplifier.channel}",
            "reference": amplifier.reference_channel and f"ch{amplifier.reference_channel}",
            "sign": -1 if amplifier.invert else 1,
        },
        **_processing(settings, part),
    }


def _processing(settings: TrackSettings, part: Stretch) -> dict[str, Any]:
    rate_hz, profile = part.stream.sample_rate_hz, settings.plan.expectations
    sections = filters.stream_sections(settings.plan.band_hz, rate_hz)
    filter_ms = filters.peak_delay_ms(sections, rate_hz, settings.plan.profile)
    amplifier_band = settings.plan.amplifier_band
    filter_ms += filters.amplifier_shift_ms(amplifier_band, settings.plan.profile)
    sound_ms = settings.programme.stimulus.delay_ms
    return {
        "blank_ms": blanked_ms(settings, part.stream),
        "filter": {
            "band_hz": filters.usable_band_hz(settings.plan.band_hz, rate_hz),
            "amplifier_band": amplifier_band and asdict(amplifier_band),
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
