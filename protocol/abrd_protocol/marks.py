"""What the wave analysis says about one level."""

from collections.abc import Iterable

from abrd_protocol.model import Model

NUMERALS = ("I", "II", "III", "IV", "V")


class Wave(Model):
    """A marked peak. Latency counts from the sound's arrival at the ear."""

    latency_ms: float
    amplitude_nv: float
    """From the peak to the following trough, with the noise's share taken off."""
    peak_to_trough_nv: float | None = None
    """The same as a ruler gives it on the mean of A and B, which noise makes larger."""
    amplitude_uncertainty_nv: float | None = None
    """One standard error of the amplitude."""
    uncertainty_ms: float | None = None
    """One standard error of the latency."""
    norm_z: float | None = None
    """Standard deviations later (+) or earlier (-) than the norm for the age and level."""
    doubt: str | None = None
    """What else this peak may be, where another naming of the waves fits nearly as well."""


class Intervals(Model):
    """Times between peaks."""

    i_iii_ms: float | None = None
    iii_v_ms: float | None = None
    i_v_ms: float | None = None


class MuscleWave(Model):
    """A post-auricular muscle wave that was found and removed before marking."""

    latency_ms: float
    amplitude_nv: float
    energy_share: float
    removed_uv: list[float]
    """What was taken off, on the level's time axis. Published traces stay untouched."""


class Microphonic(Model):
    """A wave that flips with the stimulus polarity."""

    amplitude_nv: float
    without_response: bool


class Tracking(Model):
    """This trace as a shifted, stretched and scaled copy of the series' clearest one."""

    reference_level_db: float
    shift_ms: float
    stretch: float
    amplitude: float
    r2: float


class Marks(Model):
    """All that is marked on one level."""

    level_db: float
    wave_v: Wave | None = None
    wave_i: Wave | None = None
    wave_ii: Wave | None = None
    wave_iii: Wave | None = None
    wave_iv: Wave | None = None
    intervals: Intervals | None = None
    muscle_wave: MuscleWave | None = None
    microphonic: Microphonic | None = None
    tracking: Tracking | None = None
    pickers_ms: dict[str, float | None] = {}
    """Wave V by each method alone: `series`, `template` and `tracking`."""

    @property
    def waves(self) -> dict[str, Wave]:
        """Those that are marked, by their numerals."""
        waves = (self.wave_i, self.wave_ii, self.wave_iii, self.wave_iv, self.wave_v)
        return {name: wave for name, wave in zip(NUMERALS, waves, strict=True) if wave}


def doubts_of(levels: Iterable[Marks]) -> list[str]:
    """A sentence for each doubt that these levels' waves carry."""
    doubted: dict[str, set[str]] = {}
    for name, wave in (pair for level in levels for pair in level.waves.items()):
        if wave.doubt:
            doubted.setdefault(wave.doubt, set()).add(name)
    return [
        f"{'Waves' if len(names) > 1 else 'Wave'} {', '.join(sorted(names, key=NUMERALS.index))} "
        f"in doubt: {doubt}."
        for doubt, names in doubted.items()
    ]
