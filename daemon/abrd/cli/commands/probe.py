"""`abrd probe`: listen to an amplifier."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abrd.cli.options import JsonOption, ProfileChoice
from abrd_drivers.errors import InputError

if TYPE_CHECKING:
    from abrd.rig.probe import ProbeReport
    from abrd_drivers.amplifiers.settings import AmplifierSettings

MAX_SECONDS = 3600
URL_HELP = (
    "abrd://HOST:PORT, openephys://HOST:PORT, hackeeg://DEVICE, opensabr://DEVICE, "
    "spikerbox://DEVICE, soundcard://NAME or lsl://NAME."
)


def register(app: typer.Typer) -> None:
    app.command()(probe)


def probe(
    amplifier: Annotated[str | None, typer.Argument(help=URL_HELP)] = None,
    seconds: Annotated[float, typer.Option(help="How long to listen.")] = 3.0,
    config: Annotated[
        Path | None, typer.Option(help="Take the [amplifier] table of this configuration.")
    ] = None,
    channel: Annotated[int | None, typer.Option(help="The EEG channel, from 1.")] = None,
    sync_channel: Annotated[
        int | None, typer.Option(help="The channel that carries the sync pulse.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A driver option; repeatable.")
    ] = None,
    profile: Annotated[
        ProfileChoice | None, typer.Option(help="Default: the configuration's, or adult.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Listen to an amplifier, with no sound: rate, loss, triggers, noise and electrodes."""
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds is {seconds:g}; it must be over 0 and at most {MAX_SECONDS}")
    if amplifier is None and config is None:
        raise InputError(f"name an amplifier or give --config. An amplifier is {URL_HELP}")
    given = {"url": amplifier, "channel": channel, "sync_channel": sync_channel}
    from abrd.config.configuration import Config, load_config

    loaded = load_config(config) if config else Config()
    settings = _settings(loaded.amplifier, given, dict(map(_parse_option, option or [])))

    from abrd.rig.probe import probe as listen

    report = listen(settings, seconds=seconds, profile=profile.value if profile else loaded.profile)
    if as_json:
        print(report.model_dump_json())
    else:
        _print_report(report)


def _parse_option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--option {text!r} is not KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value  # a word needs no quotes


def _settings(
    amplifier: "AmplifierSettings", given: dict[str, Any], options: dict[str, Any]
) -> "AmplifierSettings":
    from pydantic import ValidationError

    from abrd_drivers.amplifiers.settings import AmplifierSettings
    from abrd_protocol.wire import describe

    fields = amplifier.model_dump()
    fields |= {key: value for key, value in given.items() if value is not None}
    fields["options"] |= options
    try:
        return AmplifierSettings(**fields)
    except ValidationError as error:
        raise InputError(describe(error)) from None


def _print_report(report: "ProbeReport") -> None:
    from rich.console import Console

    from abrd.cli.output import figure, plain

    source = f"channel {report.sync_channel}" if report.sync_channel else "the trigger input"
    low_hz, high_hz = report.band_hz
    hum = f"{report.mains_uv:.2f} uV RMS at {report.mains_hz:g} Hz" if report.mains_uv else None
    lines = {
        "Amplifier": f"{report.name}, {report.channels} channel(s)",
        "Sample rate": f"{report.sample_rate_hz:,.1f} Hz",
        "Samples": f"{report.samples:,} in {report.seconds:.1f} s, {report.samples_lost:,} lost",
        "Triggers": f"{report.triggers:,} on {source}",
        "Its band": "{:g}-{:g} Hz".format(*report.amplifier_band_hz)
        if report.amplifier_band_hz
        else "not stated; if it has a filter, set amplifier.band_hz",
        "Noise": f"{figure(report.noise_uv, 2)} uV RMS, {low_hz:g}-{high_hz:g} Hz",
        "Mains": hum or "none seen",
        "Leads off": ", ".join(map(str, report.leads_off)) or "none reported",
    }
    console = Console(highlight=False)
    for title, text in lines.items():
        console.print(plain(f"{title:<12} {text}"))
    for warning in report.warnings:
        console.print(plain(f"Warning: {warning}", "yellow"))
