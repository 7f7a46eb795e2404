"""Guides a person with a meter or a microphone through each earphone and stimulus."""

import datetime
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, get_args

from abrd.analysis.profiles import PROFILES
from abrd.config.configuration import Config
from abrd.rig import ramp
from abrd.rig.calibration_file import CalibrationFile
from abrd.rig.dialogue import Dialogue
from abrd.rig.measurement import HIGHEST_FULL_SCALE_DB, Bench, ImplausibleError
from abrd.rig.microphone import Microphone
from abrd.rig.signals import LONGEST_S, OpenCard, meter_programme
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound import references
from abrd_drivers.sound.calibration import MASKING, CalibrationEntry, Coupler, Method
from abrd_drivers.sound.output import SoundCard
from abrd_drivers.sound.plausibility import reference_limits_db
from abrd_drivers.sound.settings import Transducer, Vibrator
from abrd_drivers.sound.stimuli import waveform
from abrd_protocol.model import Ear, Route

TRANSIENTS = ("click", "chirp")  # a pip or an octave-wide chirp is read from its steady tone
LOWEST_FULL_SCALE_DB = 60.0
DELAY_MS = (0.0, 10.0)
INTRODUCTION = """\
Set the mixer and any volume knob as they will stay: a later change voids the calibration."""
WITH_MICROPHONE = """\
Each stimulus begins quietly, rises as far as a run could, and is then saved. Ctrl-C stops.
For the delay, put the microphone on input 1 and the sync line on input 2, or 3 and 4."""
WITH_METER = f"""\
Set the meter to Z (flat) weighting and Slow. Each stimulus is saved once it is measured.
Sounds begin quietly and end after {LONGEST_S:g} s. Enter alone plays one again; Ctrl-C stops."""

T = TypeVar("T")


@dataclass(frozen=True)
class _Sitting:
    config: Config
    dialogue: Dialogue
    file: CalibrationFile
    device: str
    coupler: Coupler | None
    transient_method: Method
    transducer: Transducer | Vibrator
    microphone: Microphone | None


def calibrate(
    config: Config,
    ears: Sequence[Ear],
    stimuli: Sequence[str],
    dialogue: Dialogue,
    open_card: OpenCard = SoundCard,
    route: Route = "air",
    microphone: Microphone | None = None,
) -> None:
    """Without `stimuli`, those that the configuration uses."""
    sound = config.sound
    stimuli = stimuli or [
        config.stimulus.kind,
        *[MASKING] * (config.stimulus.masking and route == "air"),
    ]
    transducer, channel = sound.transducer_of(route), sound.channel("right", route)
    _refuse_unplayable(config, stimuli)
    file = CalibrationFile(config.calibration)
    with closing(open_card(meter_programme(sound, "right", "click", "train"))) as card:
        device = card.device
    file.check_route(channel, route, device)
    if microphone:
        file.check_sync(sound, device)
    dialogue.say(f"Calibrating {', '.join(stimuli)} on {device}.\n{INTRODUCTION}")
    dialogue.say(WITH_MICROPHONE if microphone else WITH_METER)
    if microphone and microphone.settings.calibrator_db_spl:
        _hear_calibrator(dialogue, microphone)
    coupler = _ask_coupler(dialogue, stimuli) if transducer == "insert" else None
    method = "microphone" if microphone else _ask_method(dialogue, stimuli)
    sitting = _Sitting(config, dialogue, file, device, coupler, method, transducer, microphone)
    # One earphone serves both ears, so one measurement does.
    are_two = sound.two_earphones if route == "air" else sound.two_vibrators
    for served in [(ear,) for ear in ears] if are_two else [get_args(Ear)]:
        bench = Bench(sound, served[0], dialogue, open_card, route)
        _confirm_no_ear(bench, f"{bench.ear} " if are_two else "")
        measure = _by_microphone if microphone else _by_meter
        for entry in measure(sitting, bench, stimuli):
            _store(sitting, [entry.model_copy(update={"ear": ear}) for ear in served])
    if objections := file.objections():
        raise ImplausibleError(
            f"{file.path} is saved, but these figures stay silent until they are measured again: "
            + "; ".join(objections)
        )
    dialogue.say("Done. Leave the mixer volume as it is now, and run `abrd check`.")


def _refuse_unplayable(config: Config, stimuli: Sequence[str]) -> None:
    if config.simulation:
        raise RefusedError("a [simulation] rig knows its own levels and needs no calibration")
    for stimulus in stimuli:
        if stimulus != MASKING:
            waveform(stimulus, config.sound.sample_rate_hz)


def _hear_calibrator(dialogue: Dialogue, microphone: Microphone) -> None:
    def hear() -> float:
        dialogue.ask("Put the calibrator on the microphone, switch it on, and press Enter: ")
        return microphone.hear_calibrator()

    tone_hz = _until_plausible(dialogue, "microphone", hear)
    dialogue.say(f"Heard its {tone_hz:g} Hz. Take it off, and leave the input's gain as it is.")


def _ask_coupler(dialogue: Dialogue, stimuli: Sequence[str]) -> Coupler:
    coupler: Coupler = dialogue.choose("Which coupler is on the meter?", get_args(Coupler))
    if coupler == "2cc":
        added = [f"{references.two_cc_correction_db(name):.0f} dB to {name}" for name in stimuli]
        dialogue.say(f"It reads lower than an ear simulator, so abrd adds {', '.join(added)}.")
    return coupler


def _ask_method(dialogue: Dialogue, stimuli: Sequence[str]) -> Method:
    if not set(stimuli) & set(TRANSIENTS):
        return "steady"
    dialogue.say(
        "A click or chirp is read with an oscilloscope on the meter's AC output, which is exact, "
        "or with the meter's Peak setting, which makes runs up to 6 dB quieter than they say."
    )
    tool = dialogue.choose("Which will you use?", ("oscilloscope", "peak"))
    return "peak" if tool == "peak" else "peak-to-peak"


def _confirm_no_ear(bench: Bench, side: str) -> None:
    dialogue, sound = bench.dialogue, bench.sound
    if bench.route == "bone":
        dialogue.say("Give each reading as a force level, by the artificial mastoid's own chart.")
        word, place = "mastoid", f"Put the {side}vibrator on the artificial mastoid"
    elif sound.transducer == "speaker":
        word, place = (
            "microphone",
            f"Put the microphone where the ear will be, at the {side}speaker",
        )
    else:
        word, place = "coupler", f"Put the {side}earphone on the coupler"
    dialogue.say(
        f"\n{place} (channel {sound.channel(bench.ear, bench.route)}). "
        "The sound is uncalibrated and may be loud: "
        f"NO EAR may be at any earphone or speaker, and no animal near.\n"
        f"See also that channel {sound.sync_channel}, "
        "the sync line, leads to no earphone or speaker."
    )
    if dialogue.ask(f"Type {word} to confirm both: ").strip().lower() != word:
        raise RefusedError("not confirmed, so nothing more was played")


def _by_meter(
    sitting: _Sitting, bench: Bench, stimuli: Sequence[str]
) -> Iterator[CalibrationEntry]:
    def read(stimulus: str, method: Method) -> float:
        return _full_scale_db(sitting, stimulus, bench.full_scale_db(stimulus, method))

    for stimulus in stimuli:
        method = sitting.transient_method if stimulus in TRANSIENTS else "steady"
        level_db = _until_plausible(sitting.dialogue, stimulus, partial(read, stimulus, method))
        old = sitting.file.entry((sitting.transducer, bench.ear, stimulus))
        yield _entry(
            sitting,
            bench,
            stimulus=stimulus,
            method=method,
            full_scale_db_pespl=level_db,
            nhl_reference_db_pespl=_ask_reference(sitting, stimulus, old),
            delay_ms=_ask_delay(sitting, stimulus, old),
        )


def _by_microphone(
    sitting: _Sitting, bench: Bench, stimuli: Sequence[str]
) -> Iterator[CalibrationEntry]:
    """The references are asked first, as they say how loud a run can be."""
    config, microphone = sitting.config, sitting.microphone
    olds = {name: sitting.file.entry((sitting.transducer, bench.ear, name)) for name in stimuli}
    references_db = {name: _ask_reference(sitting, name, old) for name, old in olds.items()}

    def hear(stimulus: str) -> tuple[ramp.Measured, float]:
        assert microphone
        is_nhl = PROFILES[config.profile].unit == "nHL"
        cap_db = config.cap_db + is_nhl * (references_db[stimulus] or 0.0)
        found = ramp.measure(bench, microphone, stimulus, cap_db - _coupler_db(sitting, stimulus))
        return found, _full_scale_db(sitting, stimulus, found.full_scale_db)

    typed_ms: float | None = None
    for stimulus in stimuli:
        found, level_db = _until_plausible(sitting.dialogue, stimulus, partial(hear, stimulus))
        clean_db = round(found.clean_db + level_db - found.full_scale_db, 1)
        delay_ms = 0.0 if stimulus == MASKING else found.delay_ms
        if delay_ms is None and typed_ms is None:
            sitting.dialogue.say("No sync pulse came in, so the delay could not be measured.")
            typed_ms = _ask_delay(sitting, stimulus, olds[stimulus])
        entry = _entry(
            sitting,
            bench,
            stimulus=stimulus,
            method="microphone",
            full_scale_db_pespl=level_db,
            nhl_reference_db_pespl=references_db[stimulus],
            delay_ms=typed_ms if delay_ms is None else round(delay_ms, 2),
            loudest_clean_db_pespl=clean_db if found.distorts else None,
            distortion_percent=found.distortion and round(100 * found.distortion, 1),
        )
        if stimulus != MASKING:
            limit = "Runs will stop there." if found.distorts else "No limit was found."
            sitting.dialogue.say(
                f"{stimulus}: delay {entry.delay_ms:.2f} ms; clean up to {clean_db:g} dB peSPL, "
                f"with {entry.distortion_percent:g}% distortion. {limit}"
            )
        yield entry


def _until_plausible(dialogue: Dialogue, what: str, measure: Callable[[], T]) -> T:
    while True:
        try:
            return measure()
        except ImplausibleError as error:
            dialogue.say(f"Rejected: {error}")
            if dialogue.choose(f"Measure the {what} again?", ("yes", "no")) == "no":
                raise ImplausibleError(f"the {what} was not calibrated: {error}") from None


def _entry(sitting: _Sitting, bench: Bench, **found: Any) -> CalibrationEntry:
    return CalibrationEntry(
        transducer=sitting.transducer,
        ear=bench.ear,
        device=sitting.device,
        channel=bench.sound.channel(bench.ear, bench.route),
        sample_rate_hz=bench.sound.sample_rate_hz,
        date=datetime.date.today(),
        coupler=sitting.coupler,
        **found,
    )


def _coupler_db(sitting: _Sitting, stimulus: str) -> float:
    return references.two_cc_correction_db(stimulus) if sitting.coupler == "2cc" else 0.0


def _full_scale_db(sitting: _Sitting, stimulus: str, measured_db: float) -> float:
    level_db = math.ceil(round(10 * (measured_db + _coupler_db(sitting, stimulus)), 6)) / 10
    if not LOWEST_FULL_SCALE_DB <= level_db <= HIGHEST_FULL_SCALE_DB:
        raise ImplausibleError(f"no earphone gives {level_db:g} dB at full scale")
    return level_db


def _ask_reference(sitting: _Sitting, stimulus: str, old: CalibrationEntry | None) -> float | None:
    config, dialogue = sitting.config, sitting.dialogue
    known_db = old.nhl_reference_db_pespl if old else None
    if stimulus == MASKING or PROFILES[config.profile].unit != "nHL":
        return known_db
    usual_db = references.USUAL_REFERENCE_DB_PESPL[sitting.transducer].get(stimulus)
    lowest_db, highest_db = reference_limits_db(sitting.transducer, stimulus)
    if known_db is not None and known_db > highest_db:  # Enter alone must not keep it
        known_db = None
    if usual_db is not None:
        dialogue.say(f"The usual reference, {usual_db:g}, is from memory: check it in ISO 389-6.")
    where = " in an ear simulator" if sitting.coupler else ""
    question = f"0 dB nHL of the {stimulus}, in {_peak_unit(sitting)}{where}"
    default_db = usual_db if known_db is None else known_db
    if default_db is None:
        dialogue.say("abrd knows no reference for it. Without one it cannot be played in dB nHL.")
        return dialogue.number_or_none(question, (lowest_db, highest_db))
    return dialogue.number(question, (lowest_db, highest_db), default=default_db)


def _peak_unit(sitting: _Sitting) -> str:
    return "dB re 1 uN" if sitting.transducer == "bone" else "dB peSPL"


def _ask_delay(sitting: _Sitting, stimulus: str, old: CalibrationEntry | None) -> float:
    if stimulus == MASKING:
        return 0.0
    usual_ms = old.delay_ms if old else references.USUAL_DELAY_MS[sitting.transducer]
    question = "Delay to the ear in ms (2.9 for each metre of tube or air)"
    return sitting.dialogue.number(question, DELAY_MS, default=usual_ms)


def _store(sitting: _Sitting, entries: list[CalibrationEntry]) -> None:
    stale = [f"{entry.ear} {entry.stimulus}" for entry in sitting.file.store(entries)]
    entry, say = entries[0], sitting.dialogue.say
    unit = "dB SPL" if entry.stimulus == MASKING else _peak_unit(sitting)
    say(
        f"Saved in {sitting.file.path}: {entry.stimulus}, "
        f"{entry.full_scale_db_pespl:g} {unit} at full scale."
    )
    if stale:
        say(
            "That differs from the last time, so the gain may have changed. These stay silent "
            f"until they are calibrated again: {', '.join(stale)}."
        )
