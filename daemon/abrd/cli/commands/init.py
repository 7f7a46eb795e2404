"""`abrd init`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abrd.cli.options import ProfileChoice, checked_options
from abrd_drivers.errors import InputError

if TYPE_CHECKING:
    from abrd_drivers.sound.settings import SoundSettings

# Pips of 32 kHz need the rate, and levels from 10 to 90 dB the depth.
MOUSE_SOUND: dict[str, object] = {"sample_rate_hz": 96_000, "bits": 24, "transducer": "speaker"}


def init(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "abrd.toml"
    ),
    amplifier: Annotated[
        str | None, typer.Option(help="A URL, a driver's name, or simulated.")
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="Words of the sound device's name in `abrd devices`.")
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(metavar="LEFT,RIGHT,SYNC", help="Default 1,1,2: one earphone. Two: 1,2,3."),
    ] = None,
    transducer: Annotated[str | None, typer.Option(metavar="insert|supra-aural|speaker")] = None,
    bone_channel: Annotated[
        int | None, typer.Option(help="Of a bone vibrator, if there is one.")
    ] = None,
    profile: Annotated[ProfileChoice | None, typer.Option(help="Species and age.")] = None,
) -> None:
    """Write a commented configuration for a rig. Without --amplifier, it asks."""
    from abrd.disk.files import create_file, writing
    from abrd.rig.template import SIMULATED, configuration_text

    if config.exists():
        raise InputError(f"{config}: exists already, and is left as it is")
    if amplifier is None:
        amplifier = _ask_amplifier()
        profile = profile or typer.prompt("Subjects (adult, infant, mouse)", type=ProfileChoice)
        if amplifier.lower() != SIMULATED:
            device = device or typer.prompt("Words of the sound device's name in `abrd devices`")
            channels = channels or typer.prompt("Channels for left,right,sync", "1,1,2")
            usual = "speaker" if profile is ProfileChoice.mouse else "insert"
            transducer = transducer or typer.prompt("insert, supra-aural or speaker", usual)
    simulated = amplifier.lower() == SIMULATED
    chosen = profile or ProfileChoice.adult
    with checked_options():
        sound = _sound(device, channels, transducer, bone_channel, chosen, simulated=simulated)
        text = configuration_text(SIMULATED if simulated else amplifier, sound, chosen.value)
    create_file(config, text, mode=0o644)  # the daemon may run as another user
    with writing(batteries := config.with_name("batteries")):
        batteries.mkdir(exist_ok=True)
    typer.echo(f"Wrote {config} with the {chosen.value} profile. Next:")
    for number, step in enumerate(_next_steps(config, sound, chosen, simulated=simulated), 1):
        typer.echo(f"  {number}. {step}")


def _ask_amplifier() -> str:
    from abrd_drivers.amplifiers.registry import driver_names

    choices = f"a URL, or one of: {', '.join(driver_names())}, simulated"
    if not sys.stdin.isatty():
        raise InputError(f"give --amplifier: {choices}")
    return str(typer.prompt(f"Amplifier ({choices})")).strip()


def _sound(
    device: str | None,
    channels: str | None,
    transducer: str | None,
    bone_channel: int | None,
    profile: ProfileChoice,
    *,
    simulated: bool,
) -> "SoundSettings":
    from abrd_drivers.simulation.earphone import SIMULATED_SOUND, with_vibrators
    from abrd_drivers.sound.settings import SoundSettings

    if simulated and (device or transducer):
        raise InputError("a simulated rig has no --device and no --transducer")
    fields: dict[str, object] = SIMULATED_SOUND.model_dump() if simulated else {"device": device}
    if profile is ProfileChoice.mouse:
        fields = MOUSE_SOUND | fields | {"sample_rate_hz": MOUSE_SOUND["sample_rate_hz"]}
    if transducer:
        fields["transducer"] = transducer.lower()
    if channels is not None:
        numbers = [number.strip() for number in channels.split(",")]
        if len(numbers) != 3:
            raise InputError(f"--channels is {channels!r}; give LEFT,RIGHT,SYNC, such as 1,2,3")
        fields.update(zip(("left_channel", "right_channel", "sync_channel"), numbers, strict=True))
    if bone_channel is not None:
        fields["bone_channel"] = bone_channel
    sound = SoundSettings.model_validate(fields)
    wears_vibrators = simulated and bone_channel is None and profile is not ProfileChoice.mouse
    return with_vibrators(sound) if wears_vibrators else sound


def _next_steps(
    path: Path, sound: "SoundSettings", profile: ProfileChoice, *, simulated: bool
) -> list[str]:
    option = f"--config {shlex.quote(str(path))}"
    battery = " --battery mouse" * (profile is ProfileChoice.mouse)
    check = f"abrd check {option}"
    run = [f"abrd serve {option}", f"abrd start{battery}   (another terminal)"]
    if simulated:
        return [check, *run]
    device = [] if sound.device else ["Set sound.device in it; `abrd devices` lists the cards."]
    return [
        *device,
        f"Wire sound channel {sound.sync_channel} to the amplifier, never to an earphone.",
        f"abrd probe {option}   (does the amplifier answer?)",
        f"abrd calibrate {option}{battery}   (with a meter, or --microphone; no sound without it)",
        f"{check}   (the first time with no earphone in an ear)",
        *run,
    ]


def register(app: typer.Typer) -> None:
    app.command()(init)
