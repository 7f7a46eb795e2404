"""What is locked to the stimulus, and so survives averaging, without being a response."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.presence.interference.mains import MAINS_HZ
from abrd.analysis.presence.model.likelihood import Family, Features, NoiseCovariance, log_sum
from abrd.analysis.presence.model.priors import SketchBank
from abrd.analysis.presence.model.repertoire import REPERTOIRES
from abrd.analysis.presence.model.space import Space, Waves, bumps, gaussian, high_passed
from abrd.analysis.profiles import Profile
from abrd_drivers.sound.stimuli import length_ms
from abrd_protocol.arrays import Floats
from abrd_protocol.model import centre_frequency_hz

Source = Literal["artefact", "baseline", "hum", "muscle", "microphonic", "nerve"]

ADVICE: dict[Source, tuple[str, str]] = {
    "artefact": (
        "a stimulus artefact or sync leak",
        "move the transducer and sync wires away from the electrode leads",
    ),
    "baseline": (
        "a tilted or bowed baseline",
        "check the electrodes, and lay the leads away from the chest",
    ),
    "hum": (
        "a steady tone or mains hum locked to the stimuli",
        "move mains cables away from the leads, and let the intervals between stimuli vary widely",
    ),
    "muscle": (
        "a post-auricular muscle wave",
        "relax the neck, or move the electrode to the earlobe",
    ),
    "microphonic": (
        "ringing that follows the stimulus, such as a cochlear microphonic",
        "record with alternating polarity",
    ),
    "nerve": ("an early wave with no later one", "the sound may not reach the brainstem"),
}

TAILS_MS = np.array((0.25, 0.5, 1.0, 2.0, 4.0, 8.0))
AMPLIFIER_HIGH_PASSES = ((30, 1), (30, 2), (100, 1), (100, 2), (150, 2), (300, 1), (300, 2))
HUM_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.3, 4: 0.03, 5: 0.15, 7: 0.07, 9: 0.03}
MUSCLE_WIDTHS_MS, MUSCLE_LOBES_SHARE, MUSCLE_WAKE_SHARE = (0.8, 1.2), 0.25, 0.04
MUSCLE_KHZ = 0.15
MICROPHONIC_HZ = np.geomspace(500.0, 2500.0, 12)
WAVE_WIDTHS = (0.6, 1.0, 1.6)
MISFIT = 0.01
"""No family describes its source exactly: this share of a large one may have any shape."""
STRENGTHS = 4.0 ** np.arange(1, 13)
"""Energies tried for each source, in units of the average's noise variance."""
LOG_WORTH_ADDING = 2.0


@dataclass(frozen=True)
class Impostor:
    source: Source
    family: Family
    log_cost: float = 0.0
    """The price of having picked it from among others of its kind."""


@dataclass(frozen=True, kw_only=True)
class NoiseHypothesis:
    """An average whose noise includes some impostors."""

    average: Features
    parts: tuple[tuple[Source, Floats], ...] = ()
    """Each one's covariance."""
    log_cost: float = 0.0
    """The price of having chosen their strengths."""
    log_gain: float = 0.0
    """The evidence for them against noise alone."""

    @property
    def log_alone(self) -> float:
        """The log density with no response."""
        return self.average.log_noise - self.log_cost


def impostors(
    space: Space, profile: Profile, texture: Floats, sources: Collection[Source]
) -> list[Impostor]:
    repertoire = REPERTOIRES[profile.name]
    drawn: list[tuple[Source, Waves]] = [
        ("artefact", _tails),
        ("artefact", _rebounds),
        ("artefact", partial(_onset, max(repertoire.artefact_ms, space.times_ms[0]))),
        ("baseline", partial(_arches, profile.window_ms[1])),
        *(("hum", partial(_hum, mains_hz)) for mains_hz in MAINS_HZ),
    ]
    if repertoire.muscle_ms is not None:
        span_ms = np.add(repertoire.muscle_ms, profile.stimulus_delay_ms)
        if span_ms[0] < space.times_ms[-1] + 2:
            drawn.append(("muscle", partial(_muscle, span_ms)))
    if repertoire.microphonic_ms is not None:
        drawn.append(("microphonic", partial(_ringing, repertoire.microphonic_ms)))
    frequency_hz = centre_frequency_hz(profile.stimulus)
    if frequency_hz is not None and frequency_hz < 1.2 * space.frequencies_hz[-1]:
        drawn.append(("microphonic", partial(_burst, frequency_hz, length_ms(profile.stimulus))))
    # A recording has only one of the mains frequencies.
    log_costs = {"hum": float(np.log(len(MAINS_HZ)))}
    return [
        Impostor(source, _family(space.covariance(waves), texture), log_costs.get(source, 0.0))
        for source, waves in drawn
        if source in sources
    ]


def early_waves(
    space: Space, bank: SketchBank, profile: Profile, level_db: float
) -> list[Impostor]:
    """A person's waves up to III, which show no wave V. An animal's response is no later."""
    norms = NORMS[profile.name]
    if norms.counted_from != "V":
        return []
    wave_iii = round((wave_v_norm(profile, level_db)[0] - norms.iii_v_ms) / norms.wave_width_ms)
    return [_peaks(space, bank, norms.wave_width_ms, range(1, wave_iii + 3), WAVE_WIDTHS[:2])]


def lone_waves(space: Space, bank: SketchBank, profile: Profile) -> list[Impostor]:
    """One wave at each time from the sound until wave III, or as late as an animal's wave I."""
    norms = NORMS[profile.name]
    last = round((wave_v_norm(profile, np.inf)[0] - norms.iii_v_ms) / norms.wave_width_ms)
    spans = (range(first, first + 3) for first in range(2, last + 1, 2))
    return [_peaks(space, bank, norms.wave_width_ms, span, WAVE_WIDTHS) for span in spans]


@lru_cache(maxsize=256)
def _peaks(
    space: Space, bank: SketchBank, width_ms: float, span: range, widths: tuple[float, ...]
) -> Impostor:
    """Peaks with and without a trough. `span` and `widths` count in a usual wave's width."""
    peaks_ms = width_ms * np.arange(span[0], span[-1] + 0.5, 0.5)

    def drawn(times_ms: Floats) -> Floats:
        rows = []
        for own_ms in width_ms * np.array(widths):
            peaks = bumps(times_ms, peaks_ms, own_ms)
            troughs = bumps(times_ms, peaks_ms + 2.6 * own_ms, 1.4 * own_ms)
            rows += [peaks - 0.5 * troughs, 0.5 * peaks]
        return np.vstack(rows)

    return Impostor("nerve", _family(space.covariance(partial(_amplified, drawn)), bank.texture))


def again(found: dict[Source, Floats], texture: Floats) -> Impostor:
    """What another level held, unmoved and of any size. It is named after its first source."""
    wave = np.sum(list(found.values()), axis=0)
    covariance = np.outer(wave, wave) / max(float(wave @ wave), 1e-300)
    return Impostor(next(iter(found)), _family(covariance, texture))


def _family(covariance: Floats, texture: Floats) -> Family:
    return Family.shapeless(covariance + MISFIT**2 * texture / texture.trace())


def accounts(
    average: Features,
    possible: Sequence[Impostor],
    pick: Callable[[Features], Impostor] | None = None,
) -> list[NoiseHypothesis]:
    """Noise alone; then with the likeliest impostor, and so on while each explains more.

    `pick` offers one more at each step, to suit what is still unexplained.
    """
    found, left = [NoiseHypothesis(average=average)], list(possible)
    while offered := [*left, pick(found[-1].average)] if pick else left:
        last = found[-1]
        fits = [_fit(last.average, impostor) for impostor in offered]
        best = max(range(len(offered)), key=lambda index: fits[index][0])
        (log_density, variance), impostor = fits[best], offered[best]
        if log_density < last.average.log_noise + LOG_WORTH_ADDING * len(last.parts):
            break
        part = variance * impostor.family.deviation
        colour = NoiseCovariance(last.average.colour.covariance + part / average.variance)
        with_it = replace(average, colour=colour)
        cost = last.log_cost + max(with_it.log_noise - log_density, 0.0)
        parts = (*last.parts, (impostor.source, part))
        gain = with_it.log_noise - cost - average.log_noise
        found.append(NoiseHypothesis(average=with_it, parts=parts, log_cost=cost, log_gain=gain))
        # One that explains nothing by itself will not do so beside another. Early waves with more
        # of their kind, or with ringing, would add up to a whole response.
        left = [
            other
            for other, (log_other, _) in zip(left, fits, strict=False)
            if other is not impostor
            and log_other > last.average.log_noise
            and {other.source, impostor.source} not in ({"nerve"}, {"nerve", "microphonic"})
        ]
    return found


def _fit(average: Features, impostor: Impostor) -> tuple[float, float]:
    """The log density over all strengths, and the variance that fits best."""
    lens = average.colour.lens(impostor.family)
    # Far stronger than the whole average, its parts could cancel each other into any shape.
    count = np.searchsorted(STRENGTHS, average.energy(average.features)) + 1
    variances = STRENGTHS[:count] * average.variance / lens.spreads.sum()
    logs = lens.log_densities(average, np.sqrt(variances))[:, 0]
    return log_sum(logs, 1 / len(STRENGTHS)) - impostor.log_cost, float(variances[logs.argmax()])


def _tails(times_ms: Floats) -> Floats:
    """The stimulus's charge, dying away."""
    return np.asarray(np.exp(-np.maximum(times_ms, 0) / TAILS_MS[:, None]) * (times_ms >= 0))


def _amplified(waves: Waves, times_ms: Floats) -> Floats:
    """What each usual high-pass of an amplifier makes of each wave."""
    step_ms = times_ms[1] - times_ms[0]
    lead_in = max(0, int(np.ceil((times_ms[0] + 1) / step_ms)))
    axis_ms = times_ms[0] + np.arange(-lead_in, len(times_ms)) * step_ms
    drawn = waves(axis_ms)
    filtered = [high_passed(drawn, axis_ms, *design) for design in AMPLIFIER_HIGH_PASSES]
    return np.vstack(filtered)[:, lead_in:]


def _rebounds(times_ms: Floats) -> Floats:
    """What an amplifier's own high-pass makes of a pulse."""
    waves = _amplified(partial(bumps, centres_ms=np.array((-0.6, 0.2)), width_ms=0.15), times_ms)
    # Only what outlasts the first millisecond matters, so that is what sets each wave's scale.
    return np.asarray(waves / np.abs(waves[:, times_ms >= 1]).max(axis=1, keepdims=True))


def _onset(until_ms: float, times_ms: Floats) -> Floats:
    return bumps(times_ms, np.arange(until_ms - 2, until_ms, 0.05), 0.05)


def _arches(window_ms: float, times_ms: Floats) -> Floats:
    """Bumps so broad that the window sees only a tilt and a bow, as of drift or a heartbeat."""
    return bumps(times_ms, window_ms * np.arange(-0.25, 1.3, 0.25), window_ms / 3)


def _hum(mains_hz: float, times_ms: Floats) -> Floats:
    phases = 2 * np.pi * mains_hz * np.outer(list(HUM_HARMONICS), times_ms / 1000)
    heights = np.array(list(HUM_HARMONICS.values()))[:, None]
    return np.vstack((heights * np.sin(phases), heights * np.cos(phases)))


def _muscle(span_ms: Floats, times_ms: Floats) -> Floats:
    """A peak and its trough, lesser lobes of any kind, and the wake in the next sweep."""
    peaks_ms = np.arange(span_ms[0], span_ms[1], 0.5)
    typical = [
        bumps(times_ms, peaks_ms, width_ms)
        - 0.7 * bumps(times_ms, peaks_ms + 3 * width_ms, 1.4 * width_ms)
        for width_ms in MUSCLE_WIDTHS_MS
    ]
    offsets_ms = times_ms - peaks_ms[:, None] - 1
    typical.append(gaussian(offsets_ms, 1.5) * np.sin(2 * np.pi * MUSCLE_KHZ * offsets_ms))
    centres_ms = np.arange(span_ms[0] - 0.5, span_ms[1] + 6, 0.5)
    lobes = bumps(times_ms, centres_ms, MUSCLE_WIDTHS_MS[0])
    wake = bumps(times_ms, np.arange(0.0, centres_ms[-1], 1.5), 2.0)
    return np.vstack((*typical, MUSCLE_LOBES_SHARE * lobes, MUSCLE_WAKE_SHARE * wake))


def _ringing(decay_ms: float, times_ms: Floats) -> Floats:
    """A click's, which dies away, or that of a pip which nobody has named."""
    phases = 2 * np.pi * np.outer(MICROPHONIC_HZ, times_ms / 1000)
    envelope = np.exp(-np.maximum(times_ms, 0) / decay_ms) * (times_ms >= 0)
    bursts = (0.3 * _burst(hz, length_ms(f"pip{hz:.0f}"), times_ms) for hz in MICROPHONIC_HZ)
    return np.vstack((np.sin(phases) * envelope, np.cos(phases) * envelope, *bursts))


def _burst(frequency_hz: float, pip_ms: float, times_ms: Floats) -> Floats:
    """The pip's own frequency, of any envelope and phase, for as long as the pip may last."""
    period_ms = 1000 / frequency_hz
    envelopes = bumps(times_ms, np.arange(0.0, pip_ms + period_ms, period_ms / 2), period_ms)
    phases = 2 * np.pi * times_ms / period_ms
    return np.vstack((envelopes * np.sin(phases), envelopes * np.cos(phases)))
