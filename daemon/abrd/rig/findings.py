"""What a rig check says."""

from typing import Literal

from abrd_protocol.model import Model

Status = Literal["pass", "warn", "fail", "skipped"]


class RigFinding(Model):
    name: str
    status: Status
    detail: str
    fix: str = ""
    """What to do about a warning or a failure."""
    figures: dict[str, float] = {}


class CheckReport(Model):
    passed: bool
    """Nothing failed."""
    findings: list[RigFinding]


def judged(
    name: str, detail: str, fix: str, *, fail: bool, warn: bool = False, **figures: float
) -> RigFinding:
    status: Status = "fail" if fail else "warn" if warn else "pass"
    fix = "" if status == "pass" else fix
    return RigFinding(name=name, status=status, detail=detail, fix=fix, figures=figures)


def skipped(name: str, why: str) -> RigFinding:
    return RigFinding(name=name, status="skipped", detail=why)
