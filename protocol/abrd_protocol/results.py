"""Verdicts, thresholds and the result of a run."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, computed_field, field_validator, model_validator

from abrd_protocol.marks import Marks
from abrd_protocol.model import (
    FULFILLED,
    Condition,
    Ear,
    Ending,
    LevelUnit,
    Mode,
    Model,
    Polarity,
    ProfileName,
    Route,
    Rule,
    Verdict,
    centre_frequency_hz,
)


class Statistics(Model):
    """Figures that clinicians know. They describe a level; they do not decide it."""

    fsp: float | None = None
    fmp: float | None = None
    correlation: float | None = None
    snr_db: float | None = None
    q_sample_p: dict[str, float] = {}
    """One-look p values: `uniform`, `modified` and `watson`."""


class Evidence(Model):
    """Likelihood ratios, which start at 1. Draw them against their limits on a log scale."""

    for_present: float
    present_limit: float
    for_absent: float
    absent_limit: float
    noise_target_nv: float | None = None
    """The residual noise at which a silent level is expected to be called absent."""


class LevelResult(Marks):
    """One level. Counts and noise are None where the input cannot tell."""

    verdict: Verdict
    reason: str = ""
    on_purpose: bool = False
    """It is inconclusive only because it was left for a level of more use."""
    sweeps_used: int | None = None
    sweeps_rejected: int | None = None
    residual_noise_nv: float | None = None
    statistics: Statistics = Statistics()


class Threshold(Model):
    """`=` has an absent level at most 10 dB below; `<=` has none; `>` found nothing present."""

    relation: Literal["=", "<=", ">", "unknown"] = "unknown"
    level_db: float | None = None
    lower_db: float | None = None
    """The interval's lower end; None where it is open."""
    upper_db: float | None = None
    unproven: bool = False
    """The response may come from the other ear, so this ear may be worse, or deaf."""

    def notation(self, unit: str = "") -> str:
        """The threshold as clinics write it: `=45`, `<=55 and >35`, `>85`, `=80 (unproven)`."""
        if self.level_db is None:
            return "unknown"
        return f"{self.span()} {unit}".strip() + " (unproven)" * self.unproven

    def span(self) -> str:
        """The figures alone."""
        if self.level_db is None:
            return ""
        is_wide = self.relation == "<=" and self.lower_db is not None
        return f"{self.relation}{self.level_db:g}" + (f" and >{self.lower_db:g}" if is_wide else "")

    def plus(self, correction_db: float) -> Self:
        levels = self.model_dump(include={"level_db", "lower_db", "upper_db"}, exclude_none=True)
        return self.model_copy(update={key: db + correction_db for key, db in levels.items()})


class Correction(Model):
    """From dB nHL to the estimated hearing level, dB eHL."""

    add_db: float
    name: str
    """Of its row in the table of corrections."""
    verified: bool


class Counts(Model):
    """Always: played = accepted + rejected + lost + pending. A finished run has none pending."""

    played: int = 0
    accepted: int = 0
    rejected: int = 0
    lost: int = 0
    pending: int = 0


class Exposure(Model):
    """Sound energy in each ear, masking included, in percent of an adult's daily allowance."""

    right_percent: float
    """This run's, and that of the subject's other runs in the 24 hours before it."""
    left_percent: float
    run_right_percent: float
    """This run's alone."""
    run_left_percent: float
    limit_percent: float | None = None
    """The sound ends before an ear passes this. None only warns."""


class Notice(Model):
    """Something the operator should know, with what to do about it."""

    code: str
    message: str
    level_db: float | None = None


class Impedance(Model):
    """Of one channel's two electrodes together."""

    channel: int
    kohm: float | None
    """None where it is too high to measure."""
    good: bool
    advice: str = ""

    @property
    def words(self) -> str:
        figure = "an electrode is off" if self.kohm is None else f"{self.kohm:.1f} kOhm"
        return f"channel {self.channel}: {figure}, {'good' if self.good else 'bad'}"


class RunInfo(Model):
    """What a plain run or a track of an exam measures: one ear, one stimulus and one rate."""

    recording: str
    """The recording's file name. With `track`, it identifies the run."""
    started: str
    """ISO 8601, with the offset from UTC."""
    subject: str
    ear: Ear
    mode: Mode
    advisory: bool
    profile: ProfileName
    stimulus: str
    rate_hz: float
    transducer: str
    masking: bool
    unit: LevelUnit
    max_level_db: float
    next_ears: tuple[Ear, ...] = ()
    """Asked for by the same start, and still to come. Each gets a run of its own."""
    polarity: Polarity | None = None
    track: int | None = None
    """Its index in its exam. None for a plain run."""
    route: Route = "air"
    only_if: Condition | None = None
    rule: Rule | None = None
    normal_db: float | None = None
    """A response at this level counts as normal."""
    normal_ehl_db: float | None = None
    """The same in dB eHL, where it was asked for so, and therefore depends on the age."""
    masking_gap_db: float = 0.0
    """The masking noise was this much louder, for a conductive loss in the other ear."""
    age_weeks: float | None = None
    born: str | None = None
    gestation_weeks: float | None = None
    tester: str = ""
    note: str = ""
    correction: Correction | None = None
    """None where there is none for the age, the transducer or the stimulus."""

    @property
    def simulated(self) -> bool:
        return self.transducer.startswith("simulated")

    @property
    def name(self) -> str:
        """`left-pip4000`, `left-pip4000-bone` or `right-click-rarefaction`. Unique in an exam."""
        fixed = self.polarity not in (None, "alternating")
        bone = self.route == "bone"
        return f"{self.ear}-{self.stimulus}" + "-bone" * bone + f"-{self.polarity}" * fixed


class ExamInfo(Model):
    """Several tracks on one subject, in one recording."""

    battery: str
    tracks: list[RunInfo]
    one_at_a_time: bool = False


class Series(Model):
    """What a result's levels have in common. Each is None where it is unknown."""

    subject: str | None = None
    ear: Ear | None = None
    stimulus: str | None = None
    """`click`, `chirp`, `pip8000`, or another recorder's own word."""
    frequency_hz: float | None = None
    """Of a tone pip or an octave-wide chirp."""
    rate_hz: float | None = None
    channel: str | None = None
    detail: str | None = None
    """Whatever else tells it from the subject's other series, such as a day or a folder."""
    level_unit: str | None = None
    """As `Result.unit`, but it can also be `SPL` or another recorder's own unit."""
    profile: ProfileName | None = None
    route: Route | None = None

    @classmethod
    def of_run(cls, run: RunInfo) -> Self:
        return cls(
            subject=run.subject or None,
            ear=run.ear,
            stimulus=run.stimulus,
            frequency_hz=centre_frequency_hz(run.stimulus),
            rate_hz=run.rate_hz,
            level_unit=run.unit,
            profile=run.profile,
            route=run.route,
        )


class Result(Model):
    """The outcome of a run, a replay or an analysis."""

    threshold: Threshold
    sweeps_total: int | None
    levels: list[LevelResult]
    """Loudest first."""
    unit: LevelUnit | None = None
    screening: Literal["pass", "refer"] | None = None
    ending: Ending | None = None
    """How the track ended. None for stored averages. The three flags below follow from it."""
    reason: str = ""
    """Why it ended, in words."""
    failed: bool = False
    """A fault ended it; `reason` names the fault. What was measured until then stands."""
    cut_short: bool = False
    """It ended before its own end, for any reason."""
    not_needed: bool = False
    """The track was to be played only under a condition, which was not met."""
    counts: Counts | None = None
    exposure: Exposure | None = None
    warnings: list[Notice] = []
    finished_s: float | None = None
    """In an exam: the seconds of sound from its start until this track was settled."""
    crosses_above_db: float | None = None
    """A response above this level may come from the other ear. None where none can."""
    run: RunInfo | None = None
    source: str | None = None
    """The path that was replayed or analysed."""
    series: Series = Field(default=Series(), validate_default=True)
    """Follows `run`, where there is one."""

    @property
    def is_normal(self) -> bool:
        """It responded at the level that its search was told counts as normal."""
        upper_db, normal_db = self.threshold.upper_db, self.run.normal_db if self.run else None
        is_low = upper_db is not None and normal_db is not None and upper_db <= normal_db
        return is_low and not self.threshold.unproven

    @computed_field  # type: ignore[prop-decorator]
    @property
    def threshold_ehl(self) -> Threshold | None:
        """The threshold in dB eHL, where the run has a correction."""
        correction = self.run.correction if self.run else None
        return self.threshold.plus(correction.add_db) if correction else None

    @model_validator(mode="before")
    @classmethod
    def _follow_ending(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        ending = fields["ending"] if "ending" in fields else _earlier_ending(fields)
        if not ending:
            return fields
        return fields | {
            "ending": ending,
            "failed": ending == "failed",
            "cut_short": ending not in FULFILLED,
            "not_needed": ending == "not_needed",
        }

    @field_validator("series")
    @classmethod
    def _follow_run(cls, series: Series, info: ValidationInfo) -> Series:
        return Series.of_run(run) if (run := info.data.get("run")) else series

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy skips the validators, so `series` is kept in step here."""
        if update and update.get("run"):
            update = {**update, "series": Series.of_run(update["run"])}
        return super().model_copy(update=update, deep=deep)


def _earlier_ending(result: dict[str, Any]) -> Ending | None:
    """Earlier releases told how a run ended by three flags and the words of its reason."""
    reason, run = result.get("reason"), result.get("run")
    if not run:
        return None
    if result.get("not_needed"):
        return "not_needed"
    if result.get("failed"):
        return "failed"
    if reason == "The operator skipped bone conduction.":
        return "skipped"
    if reason == "the time budget was used up" and not result.get("screening"):
        return "out_of_time"
    if result.get("cut_short"):
        return "stopped"
    if reason == "Stopped by the operator.":
        return "ended" if isinstance(run, dict) and run.get("track") is not None else "stopped"
    return "complete"
