"""The health of a fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

# A note tells of something that happened on the way, and is no fault of the draws that were kept.
Status = Literal["pass", "note", "warning", "fail"]


@dataclass(frozen=True)
class Check:
    """One test of a fit: what was found and, unless it passed, what to try."""

    name: str
    status: Status
    finding: str
    advice: str = ""

    def __str__(self) -> str:
        advice = "" if self.status == "pass" else f" {self.advice}"
        return f"{self.status.upper() if self.status == 'fail' else self.status:<8}{self.finding}{advice}".rstrip()


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Every check of a fit. A figure is None where it does not apply to the method."""

    checks: tuple[Check, ...]
    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    divergences: int | None = None
    accepted_fraction: float | None = None

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return not self.failures

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that failed."""
        return tuple(check for check in self.checks if check.status == "fail")

    def __bool__(self) -> bool:
        return self.ok

    @property
    def verdict(self) -> str:
        """The outcome, in a few words."""
        return "Diagnostics passed" if self.ok else "Diagnostics FAILED: do not use this result for advice"

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *(f"  {check}" for check in self.checks)])

    def to_dict(self) -> dict[str, Any]:
        """The diagnostics as plain data."""
        return {"ok": self.ok, **asdict(self)}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Diagnostics:
        """The reverse of `to_dict`."""
        figures = {key: value for key, value in saved.items() if key not in ("ok", "checks")}
        return cls(tuple(Check(**check) for check in saved["checks"]), **figures)
