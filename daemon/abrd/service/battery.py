"""Batteries: recipes for an exam, as small TOML files."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from abrd.service.toml_files import read_toml
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import StartExam, TrackOptions, TrackRequest
from abrd_protocol.model import MAX_TRACKS, ProfileName

SHIPPED = Path(__file__).parent / "batteries"


class Battery(TrackOptions):
    """Its own options hold for each track that does not say otherwise."""

    format_version: Literal[1] = 1
    description: str = ""
    profile: ProfileName | None = None
    track: Annotated[list[TrackRequest], Field(min_length=1, max_length=MAX_TRACKS)]


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def shipped_battery(name: str) -> Battery:
    if name.lower() not in shipped_names():
        raise RefusedError(f"there is no battery {name!r}; abrd has {', '.join(shipped_names())}")
    return read_toml(SHIPPED / f"{name.lower()}.toml", Battery)


def with_battery(command: StartExam, battery: Battery) -> StartExam:
    """What the command leaves open comes from the battery."""
    defaults = battery.model_dump(include={"profile", *TrackOptions.model_fields})
    open_ = {key: value for key, value in defaults.items() if getattr(command, key) is None}
    return command.model_copy(update={**open_, "tracks": battery.track})


def exam_of(battery: str, **options: object) -> StartExam:
    """`battery` may be a user's file, which only the client can read."""
    recipe = battery_named(battery)
    return with_battery(
        StartExam.model_validate({"battery": Path(battery).stem[:100], **options}), recipe
    )


def battery_named(name: str) -> Battery:
    path = Path(name)
    if name.lower() in shipped_names() or not (path.suffix or path.is_file()):
        return shipped_battery(name)
    return read_toml(path, Battery)
