"""`abrd amend`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abrd.cli.options import AgeOption, BornOption, GestationOption, checked_options
from abrd.cli.typed import weeks_of

if TYPE_CHECKING:
    from abrd_protocol.commands import Particulars
    from abrd_protocol.results import RunInfo


def amend(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING")],
    subject: Annotated[str | None, typer.Option(help="The right label.")] = None,
    age: AgeOption = None,
    born: BornOption = None,
    gestation: GestationOption = None,
    tester: Annotated[str | None, typer.Option(help="Who did the test.")] = None,
    note: Annotated[str | None, typer.Option(help="Takes the place of the old note.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="If it names your own table of corrections.")
    ] = None,
) -> None:
    """Correct a test's label, age, tester or note, beside its recording, and show their history."""
    from abrd.cli.remote import say
    from abrd.config.configuration import load_config
    from abrd.planning import amending
    from abrd.planning.corrections import read_corrections
    from abrd.recording.reader import Recording
    from abrd_protocol.commands import NewParticulars
    from abrd_protocol.words import doubt_about_age

    path, forget_age = Recording(recording).path, age == ""
    given = {"subject": subject, "tester": tester, "note": note, "born": born}
    fields = given | {"age_weeks": weeks_of(age or None), "gestation_weeks": gestation}
    if forget_age or any(value is not None for value in fields.values()):
        table = read_corrections(load_config(config).corrections if config else None)
        with checked_options():
            wish = NewParticulars.model_validate(fields | {"forget_age": forget_age})
            say([f"Amended {each}" for each in amending.amend(path, wish, table)], err=True)
    amended = Recording(path)
    first, run = amended.amendments.original, amended.exam.run
    say([_line(first.started, first)])
    say([_line(each.time, each.particulars) for each in amended.amendments.history])
    doubts = [n.message for n in amended.exam.notices if n.code == "particulars_damaged"]
    doubts.append(doubt_about_age(run.profile, run.age_weeks))
    say([f"Warning: {doubt}" for doubt in doubts if doubt], err=True)


def _line(time: str, who: "Particulars | RunInfo") -> str:
    from abrd_protocol.words import describe_age

    age = None if who.age_weeks is None else describe_age(who.age_weeks)
    facts = {"label": who.subject, "age": age, "tester": who.tester, "note": who.note}
    return " | ".join((time, *(f"{name}: {text or 'none'}" for name, text in facts.items())))


def register(app: typer.Typer) -> None:
    app.command()(amend)
