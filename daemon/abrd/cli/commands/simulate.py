"""`abrd simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from abrd.cli.options import (
    ProfileChoice,
    ProfileOption,
    SeedOption,
    ThresholdOption,
    checked_options,
)
from abrd.cli.simulated_head import (
    ConditionOption,
    HarshOption,
    LeftOption,
    RightOption,
    conditions,
    hearing,
)


def simulate(
    device: Annotated[
        str, typer.Option(help="The loopback sound device that the daemon plays to.")
    ],
    capture: Annotated[
        str | None, typer.Option(help="The input that carries it, if its name differs.")
    ] = None,
    setup: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write abrd.toml and a calibration for this rig here."),
    ] = None,
    wire: Annotated[
        str, typer.Option(help="abrd, openephys, hackeeg, opensabr, soundcard, spikerbox or lsl.")
    ] = "abrd",
    listen: Annotated[
        str | None, typer.Option(help="The wire's port, path or name. Default: a free one.")
    ] = None,
    threshold: ThresholdOption = "30",
    right: RightOption = None,
    left: LeftOption = None,
    harsh: HarshOption = False,
    loss: Annotated[
        str | None, typer.Option(help="normal, cochlear, conductive, total or neuropathy.")
    ] = None,
    condition: ConditionOption = None,
    profile: ProfileOption = ProfileChoice.adult,
    noise: Annotated[
        str, typer.Option(help="typical, steady, restless, heavy-tailed or mains.")
    ] = "typical",
    noise_uv: Annotated[float | None, typer.Option(help="RMS at 30-1500 Hz.")] = None,
    muscle_uv: Annotated[float, typer.Option(help="Height of a muscle wave.")] = 0.0,
    leak_uv: Annotated[float, typer.Option(help="Electrical leak at full scale.")] = 20.0,
    drift_ppm: Annotated[float, typer.Option(help="Error of the amplifier's clock.")] = 25.0,
    sample_rate: Annotated[
        int, typer.Option(min=32_000, max=192_000, help="Of the sound device, in Hz.")
    ] = 48_000,
    electrodes_kohm: Annotated[
        float, typer.Option(min=0, max=1e6, help="Impedance of a pair of electrodes.")
    ] = 4.0,
    two_earphones: Annotated[
        bool, typer.Option("--two-earphones", help="Left, right and sync on channels 1-3.")
    ] = False,
    bone: Annotated[
        bool, typer.Option("--bone", help="A vibrator behind each ear, on the next two channels.")
    ] = False,
    sweeps: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Answer with these recorded sweeps.")
    ] = None,
    seed: SeedOption = 0,
) -> None:
    """Be a head and an amplifier that listen to a real audio stream."""
    import os

    from abrd.rig import simulator
    from abrd.service.daemon import stop_on_signals
    from abrd_drivers.errors import SoundError
    from abrd_drivers.simulation.earphone import SIMULATED_SOUND, with_vibrators
    from abrd_drivers.simulation.settings import SimulationSettings

    fields = {
        **hearing(threshold, right, left),
        **conditions(condition),
        "harsh": harsh,
        "loss": loss,
        "profile": profile.value,
        "noise": noise,
        "noise_uv": noise_uv,
        "muscle_uv": muscle_uv,
        "leak_uv": leak_uv,
        "drift_ppm": drift_ppm,
        "seed": seed,
    }
    with checked_options():
        simulation = SimulationSettings.model_validate(fields)
    channels = {} if two_earphones else {"right_channel": 1, "sync_channel": 2}
    sound = SIMULATED_SOUND.model_copy(
        update={"device": device, "sample_rate_hz": sample_rate, **channels}
    )
    status = 0
    try:
        simulator.simulate(
            simulation,
            with_vibrators(sound) if bone else sound,
            capture=capture or device,
            wire_name=wire,
            wire_address=listen,
            electrodes_kohm=electrodes_kohm,
            sweeps=sweeps,
            setup=setup,
            stop=stop_on_signals(),
            on_ready=lambda url: typer.echo(f"The simulated amplifier is {url}"),
        )
    except SoundError as error:
        typer.echo(f"abrd: {error}", err=True)
        status = 1
    os._exit(status)  # PortAudio's exit handler hangs once its device has gone


def register(app: typer.Typer) -> None:
    app.command()(simulate)
