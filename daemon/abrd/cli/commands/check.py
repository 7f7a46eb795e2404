"""`abrd check`."""

from typing import TYPE_CHECKING

import typer

from abrd.cli.options import ConfigOption, JsonOption
from abrd_drivers.errors import AbrdError

if TYPE_CHECKING:
    from abrd.rig.findings import CheckReport

STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red", "skipped": "dim"}
CLAMPED_TUBE = (
    "The earphone's own artefact is not tested here. With inserts, clamp the tube and record "
    "at the highest level you will use (abrd start LEVEL): whatever remains is no response."
)


def check(config: ConfigOption, as_json: JsonOption = False) -> None:
    """Test a rig with ten seconds of sync pulses and no stimulus. Stop the daemon first."""
    from abrd.config.configuration import load_config
    from abrd.rig.check import check as check_rig

    loaded = load_config(config)
    if loaded.simulation is None:
        channel = loaded.sound.sync_channel
        typer.echo(f"Pulses go to sound channel {channel}; no earphone may be on it.", err=True)
    report = check_rig(loaded)
    if as_json:
        print(report.model_dump_json())
    else:
        _print_report(report)
    if not report.passed:
        failed = [finding.name for finding in report.findings if finding.status == "fail"]
        raise AbrdError(f"the rig is not ready: {', '.join(failed)}")


def _print_report(report: "CheckReport") -> None:
    from rich.console import Console
    from rich.table import Table

    from abrd.cli.output import plain

    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for finding in report.findings:
        style = STYLES[finding.status]
        table.add_row(plain(finding.status, style), finding.name, plain(finding.detail))
        if finding.fix:
            table.add_row("", "", plain(finding.fix, style))
    console = Console(highlight=False)
    console.print(table)
    if report.passed:
        console.print(plain(f"The rig passed. {CLAMPED_TUBE}"))


def register(app: typer.Typer) -> None:
    app.command()(check)
