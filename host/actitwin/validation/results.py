"""What validation found."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dump import Finding, Segment
from ..signals import SIGNALS

Outcome = Literal["pass", "fail", "not checked"]
MOST_LISTED = 1000


@dataclass
class Check:
    name: str
    #: How many things were compared, and how many of them differed.
    checked: int = 0
    failed: int = 0
    summary: str = ""
    #: The first thousand failures.
    findings: list[Finding] = field(default_factory=list)

    @property
    def outcome(self) -> Outcome:
        return "fail" if self.failed else "pass" if self.checked else "not checked"

    def fail(self, finding: Finding) -> None:
        self.failed += 1
        if len(self.findings) < MOST_LISTED:
            self.findings.append(finding)


@dataclass(frozen=True)
class Comparison:
    """A segment's values beside the ideal reference's, in physical units, with a column for each signal."""

    segment: Segment
    epochs: NDArray[np.int64]
    device: NDArray[np.float64]
    ideal: NDArray[np.float64]
    bound: NDArray[np.float64]


class Verdict(NamedTuple):
    """A validation without its data, small enough to send between processes."""

    facts: dict[str, Any]
    text: str


@dataclass
class Validation:
    name: str
    intact: Check = field(default_factory=lambda: Check("intact"))
    bit_exact: Check = field(default_factory=lambda: Check("bit-exact"))
    accurate: Check = field(default_factory=lambda: Check("accurate"))
    notes: list[Finding] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)

    @property
    def checks(self) -> tuple[Check, Check, Check]:
        return self.intact, self.bit_exact, self.accurate

    @property
    def outcome(self) -> Outcome:
        if any(check.failed for check in self.checks):
            return "fail"
        return self.bit_exact.outcome

    @property
    def passed(self) -> bool:
        return self.outcome == "pass"

    def worst_errors(self) -> dict[str, dict[str, float]]:
        """For each signal, the largest distance from the ideal reference, and the bound in that epoch."""
        worst: dict[str, dict[str, float]] = {}
        for each in self.comparisons:
            errors = np.abs(each.device - each.ideal)
            for column, name in enumerate(each.segment.settings.signals):
                row = errors[:, column].argmax()
                if name not in worst or errors[row, column] > worst[name]["error"]:
                    worst[name] = {
                        "error": float(errors[row, column]),
                        "bound": float(each.bound[row, column]),
                    }
        return worst

    def summarise_comparisons(self, why_none: str) -> None:
        exact, accurate = self.bit_exact, self.accurate
        exact.summary = accurate.summary = "" if exact.checked else why_none
        if exact.checked:
            equal = max(exact.checked - exact.failed, 0)
            exact.summary = f"{equal:,} of {exact.checked:,} integers equal the quantised reference"
        if accurate.checked:
            accurate.summary = (
                f"{accurate.checked - accurate.failed:,} of {accurate.checked:,} values within their bounds"
            )
        if in_g := [worst["error"] for name, worst in self.worst_errors().items() if SIGNALS[name].unit == "g"]:
            accurate.summary += f"; largest error {1000 * max(in_g):.3f} mg"

    def verdict(self) -> Verdict:
        return Verdict(self.as_dict(), str(self))

    def as_dict(self) -> dict[str, Any]:
        checks = {
            check.name: {
                "outcome": check.outcome,
                "summary": check.summary,
                "checked": check.checked,
                "failed": check.failed,
                "findings": [finding.as_dict() for finding in check.findings],
            }
            for check in self.checks
        }
        notes = [note.as_dict() for note in self.notes]
        return {
            "file": self.name,
            "outcome": self.outcome,
            "checks": checks,
            "worst": self.worst_errors(),
            "notes": notes,
        }

    def __str__(self) -> str:
        lines = [f"{self.name}: {self.outcome}"]
        for check in self.checks:
            lines.append(f"  {check.name:<10} {check.outcome:<12} {check.summary}")
            shown = check.findings[: MOST_LISTED if check is self.intact else 10]
            lines += [f"    {finding}" for finding in shown]
            if check.failed > len(shown):
                lines.append(f"    and {check.failed - len(shown):,} more")
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])
