"""Batteries: recipes for an exam, as small TOML files."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from abrd.config.toml_files import read_toml
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import StartExam, TrackOptions, TrackRequest
from abrd_protocol.model import MAX_TRACKS, ProfileName
from abrd_protocol.replies import BatteryInfo

SHIPPED = Path(__file__).parent / "batteries"


class Battery(TrackOptions):
    """Its own options hold for each track that does not say otherwise."""

    format_version: Literal[1] = 1
    description: str = ""
    profile: ProfileName | None = None
    track: Annotated[list[TrackRequest], Field(min_length=1, max_length=MAX_TRACKS)]


def battery_files(folder: Path | None = None) -> dict[str, Path]:
    """By name. One in the user's folder takes the place of abrd's."""
    paths = [*SHIPPED.glob("*.toml"), *(folder.glob("*.toml") if folder else ())]
    return dict(sorted({path.stem.lower(): path for path in paths}.items()))


def battery_file(name: str, folder: Path | None = None) -> Path:
    files = battery_files(folder)
    if name.lower() not in files:
        raise RefusedError(f"there is no battery {name!r}; there are: {', '.join(files)}")
    return files[name.lower()]


def known_battery(name: str, folder: Path | None = None) -> Battery:
    return read_toml(battery_file(name, folder), Battery)


def list_batteries(folder: Path | None = None) -> list[BatteryInfo]:
    """A file that cannot be read is listed with its fault."""
    found = []
    for name, path in battery_files(folder).items():
        try:
            facts = read_toml(path, Battery).model_dump(include={"description", "profile", "ear"})
        except InputError as error:
            facts = {"problem": str(error)}
        found.append(BatteryInfo(name=name, **facts))
    return found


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


def is_file(name: str) -> bool:
    return name.lower() not in battery_files() and bool(Path(name).suffix or Path(name).is_file())


def battery_named(name: str, folder: Path | None = None) -> Battery:
    return read_toml(Path(name), Battery) if is_file(name) else known_battery(name, folder)
