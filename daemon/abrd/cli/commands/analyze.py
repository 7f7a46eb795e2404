"""`abrd analyze`: threshold and wave V from traces that are already averaged."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from abrd.cli.options import JsonOption, ProfileChoice, ProfileOption


def register(app: typer.Typer) -> None:
    app.command()(analyze)


def analyze(
    paths: Annotated[
        list[Path], typer.Argument(help="SmartEP exports, CSV averages, or folders of them.")
    ],
    profile: ProfileOption = ProfileChoice.adult,
    stimulus: Annotated[
        str, typer.Option(help="click, chirp, or pip and its frequency in Hz, such as pip1000.")
    ] = "click",
    unit: Annotated[
        Literal["V", "mV", "uV", "nV"] | None, typer.Option(help="Of a CSV table's values.")
    ] = None,
    time_unit: Annotated[
        Literal["s", "ms", "us"] | None, typer.Option(help="Of a CSV table's times.")
    ] = None,
    ear: Annotated[
        Literal["left", "right"] | None, typer.Option(help="Keep only this ear's runs.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(help="Keep only the runs with this many stimuli a second.")
    ] = None,
    channel: Annotated[str | None, typer.Option(help="Keep only this channel's runs.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the threshold and wave V in averaged traces. All paths form one series."""
    from pydantic import TypeAdapter, ValidationError

    from abrd.analysis.profiles import PROFILES
    from abrd.analysis.series import analyze_series
    from abrd.cli.output import print_result
    from abrd.formats.averages import known_sum, read_all_series
    from abrd.formats.options import ReadOptions
    from abrd_drivers.errors import InputError
    from abrd_protocol.model import Stimulus

    try:
        TypeAdapter(Stimulus).validate_python(stimulus)
    except ValidationError:
        raise InputError(f"--stimulus {stimulus}: give click, chirp or, say, pip1000") from None
    chosen = PROFILES[profile].for_stimulus(stimulus)
    options = ReadOptions(unit=unit, time_unit=time_unit, ear=ear, rate_hz=rate, channel=channel)
    for each in read_all_series(paths, options):
        stored = each.levels
        judged = analyze_series([level.traces for level in stored], chosen)
        levels = [
            result.model_copy(
                update={"sweeps_used": level.sweeps_used, "sweeps_rejected": level.sweeps_rejected}
            )
            for result, level in zip(judged.levels, stored, strict=True)
        ]
        counts = [count for level in stored for count in (level.sweeps_used, level.sweeps_rejected)]
        known = {
            "levels": levels,
            "sweeps_total": known_sum(counts),
            "source": each.source,
            "series": each.series,
        }
        print_result(judged.model_copy(update=known), as_json=as_json)
