"""`abrd calibrate`."""

from contextlib import ExitStack, closing
from typing import Annotated

import typer

from abrd.cli.options import BatteryOption, ConfigOption
from abrd.cli.typed import STIMULUS_HELP, stimuli_of
from abrd_drivers.errors import InputError


def calibrate(
    config: ConfigOption,
    stimulus: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help=f"noise, {STIMULUS_HELP}. Default: what the configuration uses.",
        ),
    ] = None,
    battery: BatteryOption = None,
    bone: Annotated[
        bool, typer.Option("--bone", help="The bone vibrator, on an artificial mastoid.")
    ] = False,
    ear: Annotated[str, typer.Option(metavar="right|left|both")] = "both",
    microphone: Annotated[
        int | None,
        typer.Option(metavar="INPUT", help="Measure by itself, with a microphone on this input."),
    ] = None,
    calibrator: Annotated[
        float | None, typer.Option(metavar="DB", help="The level of the microphone's calibrator.")
    ] = None,
    sensitivity: Annotated[
        float | None,
        typer.Option(metavar="MV_PER_PA", help="Or the microphone's, with its pre-amplifier."),
    ] = None,
    input_volts: Annotated[
        float | None, typer.Option(metavar="V", help="With it: the peak at which the input clips.")
    ] = None,
) -> None:
    """Measure the earphones with a meter or a microphone. Never with a subject present."""
    from abrd.config.configuration import load_config
    from abrd.planning.battery import battery_named
    from abrd.rig.calibrate import calibrate as guide
    from abrd.rig.dialogue import Dialogue
    from abrd.rig.microphone import Microphone, MicrophoneSettings
    from abrd_protocol.model import Ear

    choices: dict[str, list[Ear]] = {"right": ["right"], "left": ["left"]}
    choices["both"] = ["right", "left"]
    if ear.lower() not in choices:
        raise InputError(f"--ear is {ear!r}; it must be right, left or both")
    loaded, names = load_config(config), stimulus or []
    if battery is not None:
        recipe = battery_named(battery, loaded.batteries)
        by_bone = [
            track.stimulus for track in recipe.track if (track.route or recipe.route) == "bone"
        ]
        by_air = [
            track.stimulus for track in recipe.track if (track.route or recipe.route) != "bone"
        ]
        if bone and not by_bone:
            raise InputError(f"the battery {battery} has no track by bone")
        if by_bone and loaded.sound.bone_channel and not bone:
            typer.echo("This measures the earphones. Afterwards, add --bone for the vibrator.")
        names = [*(by_bone if bone else by_air), *names]
        can_mask = loaded.sound.two_earphones and loaded.sound.transducer != "speaker"
        names += ["noise"] * (can_mask and not bone)
    stimuli = stimuli_of(names, also=() if bone else ("noise",))
    settings = None
    if {microphone, calibrator, sensitivity, input_volts} != {None}:
        if bone:
            raise InputError(
                "a microphone cannot measure a vibrator's force; leave out one or the other"
            )
        settings = MicrophoneSettings(
            channel=1 if microphone is None else microphone,
            calibrator_db_spl=calibrator,
            mv_per_pa=sensitivity,
            full_scale_v=input_volts,
        )
    try:
        with ExitStack() as stack:
            opened = None
            if settings and not loaded.simulation:
                opened = stack.enter_context(closing(Microphone(settings, loaded.sound)))
            guide(
                loaded,
                choices[ear.lower()],
                stimuli,
                Dialogue(typer.echo, input),
                route="bone" if bone else "air",
                microphone=opened,
            )
    except (EOFError, KeyboardInterrupt):
        typer.echo()
        raise InputError("stopped. The sound is off, and what was saved is kept") from None


def register(app: typer.Typer) -> None:
    app.command()(calibrate)
