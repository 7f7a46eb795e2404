"""`abrd analyze`: thresholds and waves from traces that are already averaged."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from abrd.cli import file_options as shared
from abrd.cli.options import JsonOption

NAMED_FILES = 5


def register(app: typer.Typer) -> None:
    app.command()(analyze)


def analyze(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Files of averages, or their folders.")
    ],
    profile: shared.Profile = None,
    out: shared.Out = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.pdf", help="Draw each audiogram and waterfall, with its marks."),
    ] = None,
    overwrite: shared.Overwrite = False,
    subject: shared.Subject = None,
    ear: shared.Ear = None,
    stimulus: shared.Stimulus = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", callback=shared.finite, help="Only this many stimuli a second."),
    ] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel.")] = None,
    unit: shared.Unit = None,
    scale: shared.Scale = 1.0,
    time_unit: Annotated[
        Literal["s", "ms", "us"] | None, typer.Option(help="Of a table's times.")
    ] = None,
    time_zero: shared.TimeZero = None,
    sample_rate: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", callback=shared.nonzero, help="Of a TDT table without a period."
        ),
    ] = None,
    level_unit: shared.LevelUnit = None,
    zero_attenuation: Annotated[
        float | None,
        typer.Option(
            metavar="DB",
            callback=shared.finite,
            help="The level at an attenuation of 0 dB, for files that give only attenuations.",
        ),
    ] = None,
    repeats: Annotated[
        Literal["pool", "separate"] | None,
        typer.Option(help="For files that give the same level with no sign of what differs."),
    ] = None,
    ignore_names: Annotated[
        bool, typer.Option("--ignore-names", help="Take no label from a file's or folder's name.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Find thresholds and waves in averaged traces, with one result for each series.

    Reads TDT BioSigRZ, EPL CFTS, psiexperiment, IHS SmartEP and plain tables. --subject, --ear,
    --stimulus, --rate and --channel also label the files that do not say.
    """
    from abrd.cli.many_results import printing
    from abrd.formats.options import ReadOptions
    from abrd.offline.cohort import PassedOver, analyze_cohort
    from abrd_drivers.errors import AbrdError, InputError

    if report and report.suffix.lower() != ".pdf":
        raise InputError(f"{report}: the report's name must end in .pdf")
    options = ReadOptions(
        subject=subject,
        ear=ear,
        stimulus=stimulus,
        rate_hz=rate,
        channel=channel,
        profile=profile.value if profile else None,
        level_unit=level_unit,
        unit=unit,
        time_unit=time_unit,
        time_zero_ms=time_zero,
        scale=scale,
        sample_rate_hz=sample_rate,
        zero_attenuation_db=zero_attenuation,
        repeats=repeats,
        use_names=not ignore_names,
    )
    with printing(as_json=as_json, out=out, overwrite=overwrite) as printer:
        pages = None
        if report:
            from abrd.report.cohort import cohort_report

            pages = printer.keep(cohort_report(printer.create(report)))
        for outcome in analyze_cohort(paths, options, printer.progress):
            if isinstance(outcome, PassedOver):
                printer.note(f"passed over, as they hold no averages: {_some(outcome.paths)}")
            elif isinstance(outcome, AbrdError):
                printer.add(outcome)
            else:
                printer.add(outcome.result)
                if pages:
                    pages.add(outcome)


def _some(paths: list[Path]) -> str:
    more = len(paths) - NAMED_FILES
    return ", ".join(map(str, paths[:NAMED_FILES])) + f" and {more} more" * (more > 0)
