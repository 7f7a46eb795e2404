"""`abrd demo`."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abrd.cli.options import (
    AgeOption,
    BatteryOption,
    InTurnOption,
    JsonOption,
    NoBrowserOption,
    PortOption,
    ProfileChoice,
    ResultsOption,
    SeedOption,
    ThresholdOption,
    checked_options,
)
from abrd.cli.simulated_head import (
    AUDIOGRAM_HZ,
    ConditionOption,
    HarshOption,
    LeftOption,
    RightOption,
    conditions,
    conduction,
    hearing,
)
from abrd.cli.typed import weeks_of

if TYPE_CHECKING:
    from threading import Event as Flag

    from abrd.config.configuration import Config
    from abrd_protocol.commands import Start, StartExam
    from abrd_protocol.events import Event
    from abrd_protocol.results import Result

SUBJECT, BABY_WEEKS = "simulated", 4.0


def demo(
    threshold: ThresholdOption = "30",
    battery: BatteryOption = None,
    right: RightOption = None,
    left: LeftOption = None,
    conductive: Annotated[
        str | None,
        typer.Option(metavar="right|left|both", help="This ear's loss lies in the middle ear."),
    ] = None,
    condition: ConditionOption = None,
    age: AgeOption = None,
    one_at_a_time: InTurnOption = False,
    harsh: HarshOption = False,
    noise_uv: Annotated[
        float | None,
        typer.Option(help="RMS noise of the EEG. Default: drawn from the usual range."),
    ] = None,
    seed: SeedOption = 0,
    profile: Annotated[
        ProfileChoice | None,
        typer.Option(help="Species and age. Default: adult, or the battery's."),
    ] = None,
    fast: Annotated[bool, typer.Option("--fast", help="Do not wait for the clock.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the recording in this folder.")
    ] = None,
    results: ResultsOption = None,
    display: Annotated[
        bool, typer.Option("--display", help="Show it in a browser, and stay up until Ctrl-C.")
    ] = False,
    port: PortOption = 0,
    no_browser: NoBrowserOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find the thresholds of a simulated ear or head. Needs no hardware and makes no sound."""
    import tempfile

    from abrd.cli.in_process import run_in_process
    from abrd.cli.progress import show_progress
    from abrd.config.configuration import Config
    from abrd.planning.battery import exam_of
    from abrd.service.daemon import stop_on_signals
    from abrd_drivers.errors import AbrdError, InputError
    from abrd_drivers.simulation.earphone import sound_reaching, with_vibrators
    from abrd_protocol.commands import Start
    from abrd_protocol.model import centre_frequency_hz

    if one_at_a_time and battery is None:
        raise InputError("--one-at-a-time needs --battery")
    if (port or no_browser) and not display:
        raise InputError("--port and --no-browser need --display")
    options = {"subject": SUBJECT, "profile": profile and profile.value, "age_weeks": weeks_of(age)}
    with checked_options():
        exam = None if battery is None else exam_of(battery, one_at_a_time=one_at_a_time, **options)
        start = exam or Start.model_validate(options)
    if start.profile == "infant" and age is None:
        start = start.model_copy(update={"age_weeks": BABY_WEEKS})
    stimuli = [track.stimulus for track in exam.tracks] if exam else []
    tones_hz = sorted({round(hz) for name in stimuli if (hz := centre_frequency_hz(name))})
    simulation = hearing(threshold, right, left, tones_hz or AUDIOGRAM_HZ)
    simulation |= conduction(conductive) | conditions(condition)
    sound = sound_reaching(max(tones_hz, default=0))
    if display or (exam and any("bone" in (exam.route, track.route) for track in exam.tracks)):
        sound = with_vibrators(sound)
    simulation |= {"harsh": harsh, "noise_uv": noise_uv, "seed": seed, "speed": int(not fast)}
    with tempfile.TemporaryDirectory(prefix="abrd-") as scratch:
        with checked_options():
            config = Config.model_validate(
                {
                    "profile": start.profile or "adult",
                    "recordings": out or scratch,
                    "server": {"command_port": 0, "event_port": 0},
                    "sound": sound,
                    "simulation": simulation,
                }
            )
        stop = stop_on_signals()
        if display:
            shown = _displayed(config, start, Path(scratch) / "token", stop, port, not no_browser)
            with closing(shown) as displayed:
                found = show_progress(displayed, as_json=as_json)
        else:
            events = run_in_process(config, start, live=not as_json, stop=stop)
            found = show_progress(events, as_json=as_json)
        for name in dict.fromkeys(result.run.recording for result in found if result.run):
            if out:
                typer.echo(f"Recording: {out / name}", err=True)
        if results:
            _save(results, found, config.recordings)
        if failed := next((result for result in found if result.failed), None):
            raise AbrdError(failed.reason)


def _save(folder: Path, results: "list[Result]", recordings: Path) -> None:
    from abrd.cli.results_folder import save_results
    from abrd.recording.folder import Folder
    from abrd.service.downloads import make_file

    save_results(folder, results, lambda kind, names: make_file(kind, Folder(recordings), names))


def _displayed(
    config: "Config",
    start: "Start | StartExam",
    token_file: Path,
    stop: "Flag",
    port: int,
    open_browser: bool,
) -> "Generator[Event, None, None]":
    """The events of a first run, and of all runs that the page starts, until `stop` is set."""
    from abrd.cli.remote import connected
    from abrd.display.invitation import invite
    from abrd.display.server import running_display
    from abrd.display.tokens import load_token

    token = load_token(token_file)
    with (
        _daemon(config) as address,
        connected(address, None) as client,
        running_display(address, token=token, host="127.0.0.1", port=port) as server,
    ):
        begin = client.start if start.type == "start" else client.start_exam
        begin(**start.model_dump(exclude={"type"}))
        invite(server.url, token, token_file, open_browser=open_browser)
        for event in client.events():
            yield event
            if stop.is_set() and event.type == "state":
                last = client.stop()
                if event.phase == "idle" and (event.run, event.exam) == (
                    last.run,
                    last.exam,
                ):  # its result has gone by
                    return


@contextmanager
def _daemon(config: "Config") -> Iterator[str]:
    """The address of a daemon on a thread of this process."""
    import threading
    from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

    from abrd.service.daemon import serve

    stop, address = threading.Event(), Future[str]()
    with ThreadPoolExecutor(1) as executor:
        serving = executor.submit(serve, config, stop, address.set_result)
        try:
            either: list[Future[Any]] = [serving, address]
            wait(either, return_when=FIRST_COMPLETED)
            if not address.done():
                serving.result()
            yield address.result()
        finally:
            stop.set()
            serving.result()


def register(app: typer.Typer) -> None:
    app.command()(demo)
