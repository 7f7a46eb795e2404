"""The configuration and the calibration, as TOML."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from abrd.disk.text import read_text
from abrd_drivers.errors import InputError, RefusedError
from abrd_drivers.sound.calibration import Calibration
from abrd_protocol.wire import describe

M = TypeVar("M", bound=BaseModel)
MAX_BYTES = 1_000_000


def read_toml(path: Path, model: type[M], *, newest_version: int = 1) -> M:
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        table = _lower_keys(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_advice(str(error), text)}") from None
    if not repr(table).isascii() and _in_a_code_page(path):
        raise InputError(
            f"{path}: a value has letters beyond ASCII, and the file's code page cannot be told; "
            "save it as UTF-8"
        )
    version = table.get("format_version")
    if isinstance(version, int) and version > newest_version:
        raise InputError(
            f"{path}: has format version {version}, and this release reads up to "
            f"{newest_version}; upgrade abrd"
        )
    try:
        try:
            return model.model_validate(table)
        except ValidationError as error:
            _lower_choices(table, error)
            return model.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error)}") from None


def toml_text(model: BaseModel) -> str:
    """The format version, and all that differs from the defaults."""
    table = model.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
    return tomli_w.dumps(model.model_dump(include={"format_version"}) | table)


def read_calibration(path: Path) -> Calibration:
    if not path.exists():
        raise RefusedError(f"no calibration, no sound: {path} is missing; run `abrd calibrate`")
    return read_toml(path, Calibration)


def _in_a_code_page(path: Path) -> bool:
    data = path.read_bytes()
    return b"\0" not in data and data.decode(errors="ignore").encode() != data


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        if key.lower() in table:
            raise ValueError(f"the key {key} is given twice")
        table[key.lower()] = _lower_keys(item)
    return table


def _lower_choices(table: Any, error: ValidationError) -> None:
    """`"Infant"` means `"infant"`. Free text, such as a path, keeps its case."""
    for fault in error.errors():
        if fault["type"] in ("literal_error", "string_pattern_mismatch"):
            holder = table
            for key in fault["loc"]:
                if isinstance(holder[key], str):
                    holder[key] = holder[key].lower()
                if not isinstance(holder[key], dict | list):
                    break
                holder = holder[key]


def _advice(message: str, text: str) -> str:
    """The line at fault, and the usual cause."""
    _, _, place = message.partition("(at line ")
    number = place.partition(",")[0]
    if not number.isdecimal():
        return ""
    line = text.split("\n")[int(number) - 1].strip()
    value = line.partition("=")[2].partition("#")[0]
    if "=" not in line and not line.startswith("["):
        return f": {line!r:.80}. A line of text must begin with #"
    if "," in value and "[" not in value and '"' not in value:
        return f": {line!r:.80}. Write numbers with a decimal point"
    return f": {line!r:.80}"
