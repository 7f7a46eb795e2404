"""Tests a rig before the subject waits. Only the sync pulse is played."""

from collections.abc import Sequence
from contextlib import closing

from abrd.config.configuration import Config
from abrd.engine.guards.amplifier_band import band_notice
from abrd.engine.plan import Plan
from abrd.planning.exam import plan_exam
from abrd.planning.track import plan_muted_run
from abrd.rig.eeg_checks import eeg_findings
from abrd.rig.findings import CheckReport, RigFinding, judged
from abrd.rig.muted_run import await_stream, play_muted
from abrd.rig.timing_checks import timing_findings
from abrd.service.rigs import Rig, open_rig
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import AbrdError, AmplifierError, RefusedError
from abrd_protocol.commands import Start
from abrd_protocol.model import EARS, Ear
from abrd_protocol.results import Impedance


def check(config: Config, rig: Rig | None = None) -> CheckReport:
    if config.simulation:
        unhurried = config.simulation.model_copy(update={"speed": 0.0})
        config = config.model_copy(update={"simulation": unhurried})
    with closing(rig or open_rig(config)) as opened:
        findings = _muted_findings(config, opened) + _calibration_findings(config, opened)
    passed = all(finding.status != "fail" for finding in findings)
    return CheckReport(passed=passed, findings=findings)


def _muted_findings(config: Config, rig: Rig) -> list[RigFinding]:
    try:
        if config.simulation is None and config.calibration.exists():
            rig.calibration().check_sync(config.sound)
        info = await_stream(rig)
        impedances = rig.impedances() if info.measures_impedance else ()
        run = play_muted(rig, plan_muted_run(config), info)
        left = config.montage.left_channel and play_muted(rig, plan_muted_run(config, "left"), info)
    except AmplifierError as error:
        fix = "Check its power, its cable and amplifier.url; `abrd probe` listens to it alone."
        return [judged("amplifier", str(error), fix, fail=True)]
    except AbrdError as error:
        fix = "Mend this, then check again: the rest needs the sync pulse."
        return [judged("sound", str(error), fix, fail=True)]
    marks = config.stimulus.sync == "marks"
    on_the_left = (
        [f.model_copy(update={"name": f"{f.name}-left"}) for f in eeg_findings(left, marks=marks)]
        if left
        else []
    )
    band = _band(config, run.settings.plan, info)
    return [
        *timing_findings(run),
        band,
        *_impedance(impedances),
        *eeg_findings(run, marks=marks),
        *on_the_left,
    ]


def _band(config: Config, plan: Plan, info: StreamInfo) -> RigFinding:
    if info.band is None:
        return judged("band", "no filter is stated (amplifier.band_hz)", "", fail=False)
    try:
        plan = plan.model_copy(update={"stimulus": config.stimulus.kind})
        notice = band_notice(plan, info.band, info.sample_rate_hz)
    except RefusedError as error:
        return judged("band", str(error), "Widen its filter, or use another.", fail=True)
    fix = notice.message if notice else ""
    return judged("band", str(info.band), fix, fail=False, warn=bool(notice))


def _impedance(impedances: Sequence[Impedance]) -> list[RigFinding]:
    advice = " ".join(dict.fromkeys(each.advice for each in impedances if each.advice))
    finding = judged(
        "impedance",
        "; ".join(each.words for each in impedances),
        f"{advice} If joined leads read high too, give that as amplifier.series_kohm.",
        fail=bool(advice),
        warn=False,
        **{
            f"channel_{each.channel}_kohm": each.kohm
            for each in impedances
            if each.kohm is not None
        },
    )
    return [finding] if impedances else []


def _calibration_findings(config: Config, rig: Rig) -> list[RigFinding]:
    findings = [_calibration(config, rig, ear) for ear in EARS]
    if all(finding.status == "fail" for finding in findings):
        return findings
    # A rig may be meant for one ear.
    return [f.model_copy(update={"status": "warn"}) if f.status == "fail" else f for f in findings]


def _calibration(config: Config, rig: Rig, ear: Ear) -> RigFinding:
    """Plans a search and opens the card for it, in silence: all that could refuse a run."""
    name = f"calibration-{ear}"
    try:
        (settings,) = plan_exam(config, rig.calibration(), Start(ear=ear)).tracks
        rig.open_output(settings.programme).close()
    except AbrdError as error:
        return judged(name, str(error), "Until then, this ear cannot be tested.", fail=True)
    entry, levels_db = settings.programme.stimulus, settings.plan.levels_db
    doubts = [n.message for n in settings.notices if n.code in ("range", "calibration")]
    if entry.transducer == "simulated" and config.simulation is None:
        doubts.append("It is the simulated earphone's, and holds for no real one.")
    return judged(
        name,
        f"{entry.stimulus} of {entry.date} plays {levels_db[0]:g} to {levels_db[-1]:g} "
        f"dB {settings.run.unit}",
        " ".join(doubts),
        fail=False,
        warn=bool(doubts),
        lowest_db=levels_db[0],
        highest_db=levels_db[-1],
    )
