"""Continuous EEG with the onsets of its stimuli: from `.npz`, BDF or BrainVision."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from abrd.engine.signal.continuous_eeg import ARTEFACT_MS, ContinuousEeg
from abrd.formats.eeg.events import EXAMPLE, Meanings, code_of, meaning_in_name
from abrd.formats.eeg.raw_eeg import Events, RawEeg
from abrd.formats.export.raw import Description, read_description
from abrd.formats.npz import Arrays
from abrd.formats.options import ReadOptions
from abrd.formats.stimuli import Stimuli, check_sample_rate, checked_stimuli, stimuli_in
from abrd.formats.text.labels import ear_in, filled
from abrd.formats.text.units import MICROVOLTS
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats, Floats32
from abrd_protocol.results import Notice, Series

EEG_KEY = "eeg_uv"
NAMED_CODES = 12


@dataclass(frozen=True, kw_only=True)
class EegOptions:
    meanings: Meanings = field(default_factory=dict)
    references: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class EegFile:
    eeg: ContinuousEeg
    series: list[Series]
    """One for each track."""
    band_hz: tuple[float, float] | None = None
    amplifier_band: Band | None = None
    notices: Sequence[Notice] = ()


def read_npz_eeg(path: Path, arrays: Arrays, options: ReadOptions) -> EegFile:
    arrays.require((EEG_KEY, "sample_rate_hz", "onset_sample", "level_db"))
    rate_hz = arrays.number("sample_rate_hz")
    check_sample_rate(path, rate_hz)
    onset_sample = arrays.vector("onset_sample", "one value for each stimulus")
    stimuli = stimuli_in(path, arrays, len(onset_sample), "onsets")
    samples_uv = arrays.vector(EEG_KEY, "one channel")
    if len(wrong := np.flatnonzero(~((onset_sample >= 0) & (onset_sample < len(samples_uv))))):
        raise InputError(
            f"{path}: onset {wrong[0] + 1} is at sample {onset_sample[wrong[0]]:g}, outside the "
            f"{len(samples_uv)} samples of {EEG_KEY}"
        )
    if len(wrong := np.flatnonzero(np.diff(onset_sample) < 0)):
        raise InputError(f"{path}: onset_sample must rise, but falls at onset {wrong[0] + 2}")
    samples_uv *= MICROVOLTS[options.unit or "uV"] * options.scale
    onset_sample += (options.time_zero_ms or 0) * rate_hz / 1000
    eeg = _continuous(samples_uv, rate_hz, onset_sample, stimuli, ARTEFACT_MS)
    return EegFile(eeg=eeg, series=stimuli.series)


def read_raw_eeg(raw: RawEeg, events: Events, options: ReadOptions, given: EegOptions) -> EegFile:
    """abrd's own export has a description beside it, which says all that the options would."""
    check_sample_rate(raw.path, raw.sample_rate_hz)
    own = _for_ear(raw.path, read_description(raw.path), options)
    channel, references, sign = _montage(raw, own, options.channel, given.references)
    known = filled(Series(channel=channel), _shared(own))
    samples, stimuli, notices = _stimuli(raw.path, events, given.meanings, known)
    delay_ms = options.time_zero_ms if options.time_zero_ms is not None or not own else own.sound_ms
    if delay_ms is None:
        message = "Latencies count from the events. Give the sound's delay with --time-zero."
        notices.append(Notice(code="time_zero", message=message))
    samples_uv = raw.measured_uv(channel, references)
    with np.errstate(all="ignore"):
        samples_uv *= sign * options.scale
    onset_sample = samples + (delay_ms or 0) * raw.sample_rate_hz / 1000
    artefact_ms = own.artefact_ms(delay_ms or 0) if own else ARTEFACT_MS
    return EegFile(
        eeg=_continuous(samples_uv, raw.sample_rate_hz, onset_sample, stimuli, artefact_ms),
        series=stimuli.series,
        band_hz=own.filter.band_hz if own else None,
        amplifier_band=own.filter.amplifier_band if own else None,
        notices=notices,
    )


def _shared(own: Description | None) -> Series:
    """An exam's events name their own ear and stimulus, and each track has its own rate."""
    if own is None:
        return Series()
    series = Series.of_run(own.run)
    return series if own.run.track is None else series.model_copy(update={"rate_hz": None})


def _for_ear(path: Path, own: Description | None, options: ReadOptions) -> Description | None:
    """One channel is read at a time, and an exam may have one for each ear."""
    if own is None or not own.tracks:
        return own
    ear = ear_in(options.ear or "")
    tracks = [track for track in own.tracks if ear in (None, track.run.ear)] or own.tracks
    if len({track.montage for track in tracks}) > 1 and not options.channel:
        raise InputError(f"{path}: each ear has its own channel; give --ear left or --ear right")
    return tracks[0]


def _continuous(
    samples_uv: Floats | Floats32,
    sample_rate_hz: float,
    onset_sample: Floats,
    stimuli: Stimuli,
    artefact_ms: tuple[float, float],
) -> ContinuousEeg:
    return ContinuousEeg(
        samples_uv=samples_uv,
        sample_rate_hz=sample_rate_hz,
        onset_sample=onset_sample,
        level_db=stimuli.level_db,
        polarity=stimuli.polarity,
        track=stimuli.track,
        artefact_ms=artefact_ms,
    )


def _montage(
    raw: RawEeg, own: Description | None, channel: str | None, references: Sequence[str]
) -> tuple[str, list[str], int]:
    """The measured channel, its references and its sign."""
    sign, listed = 1, ", ".join(raw.channels[:80])
    if own and not channel:
        channel, sign = own.montage.channel, own.montage.sign
        references = references or list(filter(None, [own.montage.reference]))
    if not channel and len(raw.channels) != 1:
        raise InputError(
            f"{raw.path}: say which channel to measure with --channel, and what to subtract from "
            f"it with --reference; it has {listed}"
        )
    by_name = {name.casefold(): name for name in raw.channels}
    names = [channel or raw.channels[0], *references]
    if missing := [name for name in names if name.casefold() not in by_name]:
        raise InputError(f"{raw.path}: has no channel {missing[0]}; it has {listed}")
    first, *others = (by_name[name.casefold()] for name in names)
    if others == [first]:
        raise InputError(f"{raw.path}: the channel {first} cannot be its own reference")
    return first, others, sign


def _stimuli(
    path: Path, events: Events, given: Meanings, known: Series
) -> tuple[Floats, Stimuli, list[Notice]]:
    """Only the events that have a meaning."""
    codes = {text: code_of(text) for text in {text for _, text in events}}
    counts = Counter(codes[text] for _, text in events)
    found = {code: given.get(code) if given else meaning_in_name(code) for code in counts}
    meanings = {code: meaning for code, meaning in found.items() if meaning}
    others = ", ".join(
        [f"{code[:40]} ({n:,} times)" for code, n in counts.most_common() if code not in meanings][
            :NAMED_CODES
        ]
    )
    if not events:
        raise InputError(f"{path}: holds no events, so nothing says when the stimuli came")
    if not meanings:
        raise InputError(
            f"{path}: say what its event codes stand for, as in {EXAMPLE}, or in a table with "
            f"--events; it has {others}"
        )
    numbers = {code: at for at, code in enumerate(meanings)}
    kept = sorted((at, numbers[codes[text]]) for at, text in events if codes[text] in meanings)
    samples, label = np.array([at for at, _ in kept]), np.array([number for _, number in kept])
    level_db, polarity = np.array([(m.level_db, m.polarity) for m in meanings.values()])[label].T
    labels = [filled(meaning.series, known) for meaning in meanings.values()]
    message = f"Events with no meaning given were left out: {others}."
    notices = [Notice(code="unknown_events", message=message)] if others else []
    return samples, checked_stimuli(path, level_db, polarity, labels, label), notices
