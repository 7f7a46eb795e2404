"""`abrd replay`."""

from pathlib import Path
from typing import Annotated

import typer

from abrd.cli import file_options as shared
from abrd.cli.options import JsonOption


def replay(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="Recordings, sweep tables, continuous EEG, or their folders."
        ),
    ],
    profile: shared.Profile = None,
    search: Annotated[
        bool, typer.Option("--search", help="Let the engine choose among a file's levels.")
    ] = False,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Judge by this configuration's [decision]."),
    ] = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    subject: shared.Subject = None,
    ear: shared.Ear = None,
    stimulus: shared.Stimulus = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel to measure, such as Cz.")
    ] = None,
    reference: Annotated[
        str, typer.Option(metavar="NAME,...", help="Subtract this channel, or the mean of these.")
    ] = "",
    event: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CODE=LEVEL,...",
            help="What an event code stands for: a level, then any of a stimulus, a polarity and "
            "an ear, as in 7=60,4k,+,left. Give it once for each code.",
        ),
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The same as a table, with the columns code and level."),
    ] = None,
    unit: shared.Unit = None,
    scale: shared.Scale = 1.0,
    time_zero: shared.TimeZero = None,
    level_unit: shared.LevelUnit = None,
    as_json: JsonOption = False,
) -> None:
    """Stream recorded sweeps or EEG through the live engine, with one result for each series.

    Continuous EEG may be .npz, BDF or BrainVision. --subject, --ear and --stimulus also label the
    files that do not say. An abrd recording is replayed as it was run.
    """
    from abrd.cli.many_results import printing
    from abrd.config.configuration import load_config
    from abrd.formats.eeg.continuous import EegOptions
    from abrd.formats.eeg.events import read_meanings
    from abrd.formats.options import ReadOptions
    from abrd.formats.replayable import find_replayable
    from abrd.offline.replay import Replayer

    replayer = Replayer(
        options=ReadOptions(
            subject=subject,
            ear=ear,
            stimulus=stimulus,
            channel=channel,
            profile=profile.value if profile else None,
            level_unit=level_unit,
            unit=unit,
            time_zero_ms=time_zero,
            scale=scale,
        ),
        eeg_options=EegOptions(
            meanings=read_meanings(event or (), events),
            references=tuple(name.strip() for name in reference.split(",") if name.strip()),
        ),
        search=search,
        criteria=load_config(config).decision if config else None,
    )
    paths = [found for path in paths for found in find_replayable(path, but=events)]
    with printing(as_json=as_json, out=out, overwrite=overwrite) as printer:
        for outcome in replayer.replay_all(paths, printer.progress):
            printer.add(outcome)


def register(app: typer.Typer) -> None:
    app.command()(replay)
