"""`abrd start`."""

from typing import TYPE_CHECKING, Annotated

import typer

from abrd.cli.options import (
    DEFAULT_ADDRESS,
    AddressOption,
    AgeOption,
    BatteryOption,
    BornOption,
    GestationOption,
    InTurnOption,
    JsonOption,
    KeyOption,
    ProfileChoice,
    ResultsOption,
    checked_options,
)
from abrd.cli.typed import STIMULUS_HELP, levels_of, stimuli_of, weeks_of
from abrd_drivers.errors import InputError

if TYPE_CHECKING:
    from abrd_protocol.commands import Start, StartExam


def start(
    levels: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DB]...",
            help="Levels to play in turn, or a range such as 10:90:5. None: a threshold search.",
        ),
    ] = None,
    battery: BatteryOption = None,
    one_at_a_time: InTurnOption = False,
    normal: Annotated[
        float | None,
        typer.Option(metavar="DB", help="A battery's searches end at a response at this level."),
    ] = None,
    ear: Annotated[
        str | None,
        typer.Option(metavar="right|left|both", help="Default: right, or the battery's ears."),
    ] = None,
    subject: Annotated[str, typer.Option(help="A label, stored with the recording.")] = "",
    age: AgeOption = None,
    born: BornOption = None,
    gestation: GestationOption = None,
    tester: Annotated[str | None, typer.Option(help="Who does the test.")] = None,
    note: Annotated[str | None, typer.Option(help="For the report.")] = None,
    results: ResultsOption = None,
    screen: Annotated[bool, typer.Option("--screen", help="One level: pass or refer.")] = False,
    profile: Annotated[ProfileChoice | None, typer.Option(help="Species and age.")] = None,
    stimulus: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help=f"{STIMULUS_HELP}. Several sound together."),
    ] = None,
    bone: Annotated[bool, typer.Option("--bone", help="Through the bone vibrator.")] = False,
    rule: Annotated[
        str | None,
        typer.Option(help="sequential, uk-deciding or uk: which traces must meet the UK criteria."),
    ] = None,
    rate: Annotated[float | None, typer.Option(help="Stimuli a second.")] = None,
    polarity: Annotated[
        str | None, typer.Option(help="alternating, condensation or rarefaction.")
    ] = None,
    masking: Annotated[bool | None, typer.Option(help="Noise in the other ear.")] = None,
    resolution: Annotated[
        int | None, typer.Option(metavar="5|10", help="Of a search, in dB. Default: 10.")
    ] = None,
    max_level: Annotated[float | None, typer.Option(help="A lower cap for this run.")] = None,
    budget: Annotated[
        float | None, typer.Option(help="Most seconds of sound: each ear, or a whole battery.")
    ] = None,
    sweeps: Annotated[
        int | None, typer.Option(help="Record this many at each level, whatever the verdict.")
    ] = None,
    advisory: Annotated[
        bool, typer.Option("--advisory", help="Only recommend; `abrd level` chooses.")
    ] = False,
    detach: Annotated[bool, typer.Option("--detach", help="Do not wait for the result.")] = False,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start a run or an exam on the daemon and follow it. Ctrl-C stops the sound."""
    from abrd.cli.remote import connected, follow_own_run, opening_lines, say

    if detach and results:
        raise InputError("--results waits for the end, so it cannot go with --detach")
    levels_db = levels_of(levels or [])
    fields = {
        "mode": "screen" if screen else (None, "level", "series")[min(len(levels_db), 2)],
        "levels_db": levels_db or None,
        "ear": ear and ear.lower(),
        "subject": subject,
        "age_weeks": weeks_of(age),
        "born": born,
        "gestation_weeks": gestation,
        "tester": tester,
        "note": note,
        "route": "bone" if bone else None,
        "rule": rule and rule.lower(),
        "profile": profile and profile.value,
        "rate_hz": rate,
        "polarity": polarity,
        "masking": masking,
        "advisory": advisory or None,
        "resolution_db": resolution,
        "max_level_db": max_level,
        "time_budget_s": budget,
        "max_sweeps": sweeps,
        "stop_at_verdict": None if sweeps is None else False,
        "one_at_a_time": one_at_a_time or None,
        "normal_db": normal,
    }
    given: dict[str, object] = {key: value for key, value in fields.items() if value is not None}
    with checked_options():
        command = _command(battery, stimuli_of(stimulus or []), given)
    with connected(address, key) as client:
        try:
            begin = client.start if command.type == "start" else client.start_exam
            state = begin(**command.model_dump(exclude={"type"}))
            if detach or as_json:
                say(opening_lines(state, client.snapshot()), err=True)
        except KeyboardInterrupt:
            client.stop()
            raise
        if not detach:
            follow_own_run(client, as_json=as_json, results_folder=results)


def _command(
    battery: str | None, stimuli: list[str], given: dict[str, object]
) -> "Start | StartExam":
    from abrd.planning.battery import exam_of, is_file
    from abrd_protocol.commands import Start, StartExam

    if battery is not None:
        if stimuli:
            raise InputError("a battery names its own stimuli; give --battery or --stimulus")
        if is_file(battery):
            return exam_of(battery, **given)
        return StartExam.model_validate({"battery": battery.lower()} | given)
    if len(stimuli) > 1 or "route" in given:
        tracks = [{"stimulus": name} for name in stimuli or ["click"]]
        return StartExam.model_validate({"ear": "right", "tracks": tracks} | given)
    if given.keys() & {"one_at_a_time", "normal_db"}:
        raise InputError("--one-at-a-time and --normal need --battery, or several stimuli")
    return Start.model_validate(given | {"stimulus": stimuli[0] if stimuli else None})


def register(app: typer.Typer) -> None:
    app.command()(start)
