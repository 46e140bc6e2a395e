"""What an audit reports."""

from dataclasses import dataclass, field
from typing import Any, Literal

from msxr.runtime.plain import plain


@dataclass(frozen=True)
class AuditResult:
    """`figures` are the numbers behind the message; `evidence` is what its plot draws."""

    code: str
    status: Literal["raised", "passed", "not-checked"]
    message: str
    figures: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "status": self.status,
            "message": self.message,
            "figures": plain(self.figures),
        }
