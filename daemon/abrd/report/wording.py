"""A page's findings and settings in words."""

from collections.abc import Iterator
from datetime import datetime

from abrd.engine.signal.filters import usable_band_hz
from abrd.recording.cutting import reject_uv
from abrd.report.findings import Findings, LevelRow
from abrd_drivers.sound.calibration import CalibrationEntry
from abrd_protocol.results import Correction, Result
from abrd_protocol.words import describe_exposure, describe_stimulus, describe_threshold, sentence

DISCLAIMER = "Research software, not a certified medical device."
SIMULATED = "SIMULATED. The rig was a simulation: this is not a measurement of any ear."
TRANSDUCERS = {
    "insert": "insert earphone",
    "supra-aural": "supra-aural earphone",
    "speaker": "loudspeaker",
    "simulated": "simulated earphone",
    "bone": "bone vibrator",
    "simulated-bone": "simulated bone vibrator",
}
RULES = {
    "sequential": "sequential test",
    "uk-deciding": "sequential test, then UK criteria for the deciding traces",
    "uk": "sequential test and UK criteria",
}
MODES = {
    "search": "threshold search",
    "series": "series of levels",
    "level": "one level",
    "screen": "screening",
}


def when(time: str) -> str:
    return f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M %Z}".strip()


def conditions(findings: Findings) -> str:
    run = findings.run
    stimulus = describe_stimulus(run.stimulus)
    transducer = TRANSDUCERS.get(run.transducer, run.transducer)
    masking = "masking on" if run.masking else "not masked"
    return f"{run.ear.capitalize()} ear, {stimulus}, {transducer}, {masking}"


def headline(result: Result, findings: Findings) -> str:
    if findings.run.mode == "screen":
        level_db = findings.settings.plan.levels_db[0]
        return f"{(result.screening or 'no result').capitalize()} at {level_db:g} {findings.unit}"
    if result.threshold.level_db is None:
        return "Not determined"
    return describe_threshold(result, findings.unit)


def meaning(result: Result, findings: Findings) -> str:
    """What the headline rests on."""
    present = [level.level_db for level in result.levels if level.verdict == "present"]
    absent = [level.level_db for level in result.levels if level.verdict == "absent"]
    unit = findings.unit
    if result.threshold.unproven:
        return f"The response at {min(present):g} {unit} may come from the other ear."
    if not present and not absent:
        return "No level reached a verdict, so this says nothing about hearing."
    if not present:
        return f"No response at {max(absent):g} {unit}, and none found at any other level."
    if not absent:
        return f"Response present at {min(present):g} {unit}; no lower level was shown absent."
    if max(absent) > min(present):
        return f"The verdicts conflict: present at {min(present):g}, absent at {max(absent):g}."
    return f"Response present at {min(present):g} and absent at {max(absent):g} {unit}."


def settings_table(findings: Findings) -> list[tuple[str, str]]:
    settings, stream, run = findings.settings, findings.header.stream, findings.run
    cap = f"capped at {run.max_level_db:g} {findings.unit}"
    start_ms, end_ms = findings.profile.response_ms
    exposure = findings.automatic.exposure
    rows = {
        "Test": f"{run.profile} profile, {MODES[run.mode]}{', advisory' * run.advisory}",
        "Stimulus": f"{run.rate_hz:g}/s, {settings.plan.polarity}, {cap}",
        "Calibration": _calibration(settings.programme.stimulus, run.unit == "nHL"),
        "To dB eHL": _correction(run.correction),
        "Masking": _masking(findings),
        "Amplifier": f"{stream.name or 'unnamed'}, {_input(findings)}",
        "Averaging": _averaging(findings),
        "Verdicts": _criteria(findings),
        "Noise": f"RMS noise left in the mean of A and B, {start_ms:.3g}-{end_ms:.3g} ms",
        "Sweeps": _counts(findings.automatic),
        "Exposure": describe_exposure(exposure) if exposure else "",
        "End": "" if findings.automatic.failed else findings.automatic.reason,
    }
    return [(title, text) for title, text in rows.items() if text]


def warnings(findings: Findings) -> list[str]:
    return [sentence(notice.message) for notice in findings.warnings]


def changes(findings: Findings) -> list[str]:
    return [
        f"{row.change.level_db:g} {findings.unit}, {when(row.change.time)}: "
        + "; ".join(_changed(row))
        for row in findings.rows
        if row.change
    ]


def doubts(findings: Findings) -> list[str]:
    """Why levels are inconclusive. Those with the same reason share a line."""
    levels: dict[str, list[str]] = {}
    for level in findings.automatic.levels:
        if level.verdict == "inconclusive" and not level.on_purpose:
            reason = level.reason
            if findings.automatic.failed:  # the banner gives the fault
                reason = reason.removeprefix(f"{findings.automatic.reason}; ")
            levels.setdefault(reason, []).append(f"{level.level_db:g}")
    return [f"{', '.join(at)} {findings.unit}: {reason}" for reason, at in levels.items()]


def _changed(row: LevelRow) -> Iterator[str]:
    if row.change and row.change.verdict:
        yield f"set to {row.change.verdict} (automatic: {row.automatic.verdict})"
    for field, (old, new) in row.changed_waves.items():
        name = field.removeprefix("wave_").upper()
        action = f"set to {new.latency_ms:.2f} ms" if new else "removed"
        yield f"wave {name} {action} (automatic: {f'{old.latency_ms:.2f} ms' if old else 'none'})"
    if row.change and row.change.note:
        yield f"note: {row.change.note}"


def _calibration(entry: CalibrationEntry, in_nhl: bool) -> str:
    unit = "dB peSPL" if entry.route == "air" else "dB re 1 µN"
    facts = [
        f"{entry.date} on {entry.device}",
        f"full scale {entry.full_scale_db_pespl:.1f} {unit}",
        f"0 dB nHL is {entry.nhl_reference_db_pespl:g} {unit}" if in_nhl else "",
        f"sound delay {entry.delay_ms:g} ms",
    ]
    return "; ".join(filter(None, facts))


def _correction(correction: Correction | None) -> str:
    if correction is None:
        return ""
    doubt = "" if correction.verified else "; UNVERIFIED"
    return f"{correction.add_db:+g} dB, for {correction.name}{doubt}"


def _masking(findings: Findings) -> str:
    programme, gap_db = findings.settings.programme, findings.run.masking_gap_db
    if programme.masker is None or not findings.run.masking:
        return ""
    return (
        f"noise in the other ear at levels above {programme.attenuation_db:g} "
        f"{findings.unit}, calibrated {programme.masker.date}"
        + f"; raised by {gap_db:g} dB for that ear's conduction"
        * bool(gap_db)
    )


def _input(findings: Findings) -> str:
    amplifier, rate_hz = findings.settings.amplifier, findings.header.stream.sample_rate_hz
    channels = " less ".join(map(str, amplifier.eeg_channels))
    band, exam = findings.settings.plan.amplifier_band, findings.header.settings
    parts = [
        f"{rate_hz:,.6g} Hz, channel {channels}{', inverted' * amplifier.invert}",
        *[f"band {band}"] * bool(band),
        *(each.words for each in exam.impedances if each.channel in amplifier.eeg_channels),
    ]
    return "; ".join(parts)


def _averaging(findings: Findings) -> str:
    settings = findings.settings
    low_hz, high_hz = usable_band_hz(settings.plan.band_hz, findings.header.stream.sample_rate_hz)
    return (
        f"{low_hz:g}-{high_hz:g} Hz, {settings.criteria.average}, "
        f"rejection beyond ±{reject_uv(settings):g} µV"
    )


def _criteria(findings: Findings) -> str:
    criteria = findings.settings.criteria
    size_nv = criteria.ruled_out_nv(findings.profile)
    return (
        f"{RULES[criteria.rule]}, set for at most "
        f"{100 * criteria.false_present_rate:g}% false responses; "
        f"absent rules out {size_nv:.0f} nV peak to peak, or less"
    )


def _counts(result: Result) -> str:
    if not (counts := result.counts):
        return ""
    return (
        f"{counts.played:,} played: {counts.accepted:,} used, {counts.rejected:,} rejected, "
        f"{counts.lost:,} lost"
    )
