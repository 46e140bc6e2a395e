"""What an audit is, what it is given, and what it reports."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from msxr.errors import MsxrError
from msxr.recipes.settings import Validation
from msxr.runtime.plain import plain
from msxr.runtime.registry import Registry
from msxr.validation.audits.charts import Chart
from msxr.validation.design import Design
from msxr.validation.metrics import HeldOut

Status = Literal["raised", "passed", "not-checked"]


@dataclass(frozen=True, kw_only=True, eq=False)
class AuditContext:
    """One validated study. All of it is indexed by the spectra in use.

    Parameters
    ----------
    spectra
        Preprocessed, with their columns, quality and `fingerprint`. A large cohort is lazy, and
        may lack `intensity`: read a sample of its rows.
    raw
        The same spectra before preprocessing, over their whole axis.
    design
        The classes, each spectrum's class (`codes`) and subject (`groups`), and the folds.
    held_out
        What the model said of each spectrum while it was held out.
    settings
        The recipe's [validation] section.
    originals
        For each spectrum, the first row that equals it.
    validate
        Refits the whole pipeline under other designs, and gives each one's held-out predictions,
        or None where it could not be fitted. Hand over all designs at once, to share work.
    label_column
        The column that the labels were taken from, if the run named one.
    """

    spectra: xr.Dataset
    raw: xr.Dataset
    design: Design
    held_out: HeldOut
    settings: Validation
    originals: np.ndarray
    validate: Callable[[Sequence[Design]], list[HeldOut | None]]
    label_column: str | None = None


@dataclass(frozen=True)
class Finding:
    """What an audit's check returns.

    Parameters
    ----------
    status
        `raised`, `passed`, or `not-checked` if the study lacks what the check needs.
    message
        What was found and what to do about it, or why nothing could be checked.
    figures
        The numbers behind the message, for `summary.json`.
    evidence
        What the audit's chart is made from. Leave it empty if there is nothing to draw.
    doubt
        A more exact clause than the audit's own, such as one with a figure.
    note
        A sentence that the user must read whatever the status.
    """

    status: Status
    message: str
    figures: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict, repr=False)
    doubt: str | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class Audit:
    """A check that every run makes. Register it with `register_audit`.

    Parameters
    ----------
    code
        Its name in `summary.json`, such as "batch-confounded". Name the fault, and never change it.
    title
        A few words that head it on the page.
    check
        The function from an `AuditContext` to a `Finding`.
    passed
        One short sentence on what passing means. By default, the finding's message.
    doubt
        If raising it undermines a separation: the clause that completes "The classes separate,
        but ...". The verdict is then `doubtful`. Leave it out for a plain warning.
    gravity
        Of several doubts, the verdict leads with the gravest. msxr's own lie between 40 and 90.
    means_chance
        Whether raising it means that chance could explain the accuracy.
    chart
        The function from a finding to the `Histogram`, `Bars`, `Lines` or `Shares` that shows it.
    caption
        How to read that chart.
    place
        Audits are listed by this number. msxr's own come before the default.
    """

    code: str
    title: str
    check: Callable[[AuditContext], Finding]
    passed: str | None = None
    doubt: str | None = None
    gravity: int = 0
    means_chance: bool = False
    chart: Callable[[Finding], Chart] | None = None
    caption: str = ""
    place: int = 100


@dataclass(frozen=True)
class AuditResult:
    """A finding, with all that the verdict and the page need to know of its audit.

    `brief` is one sentence for a first screen. `doubt` and `means_chance` are set only when
    the audit was raised, and that undermines a separation.
    """

    code: str
    status: Status
    message: str
    figures: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict, repr=False)
    title: str = ""
    brief: str = ""
    doubt: str | None = None
    gravity: int = 0
    means_chance: bool = False
    note: str | None = None
    chart: Chart | None = field(default=None, repr=False)
    caption: str = field(default="", repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "status": self.status,
            "message": self.message,
            "figures": plain(self.figures),
            "title": self.title,
            "brief": self.brief,
            "doubt": self.doubt,
        }


AUDITS: Registry[Audit] = Registry("audit", "msxr.validation.audits")


def register_audit(audit: Audit) -> Audit:
    """Add an audit to every later run.

    Parameters
    ----------
    audit
        Its code must be new, unless the module that first used it registers it again.

    Returns
    -------
    Audit
        The same audit.
    """
    AUDITS.add(audit.code, audit, getattr(audit.check, "__module__", "__main__"))
    return audit


def run_audits(context: AuditContext) -> list[AuditResult]:
    in_order = sorted(AUDITS.values(), key=lambda audit: audit.place)
    return [run_audit(audit, context) for audit in in_order]


def run_audit(audit: Audit, context: AuditContext) -> AuditResult:
    plugin = AUDITS.plugin_of(audit.code)
    # A fault in a plug-in must not cost the run. One in msxr's own code must not be hidden.
    excusable = Exception if plugin else (MsxrError, MemoryError)
    try:
        return _described(audit, audit.check(context))
    except excusable as error:
        whose = f"This audit, from {plugin}," if plugin else "This audit"
        message = f"{whose} could not run ({type(error).__name__}: {error})."
        return _described(audit, Finding("not-checked", message))


def _described(audit: Audit, finding: Finding) -> AuditResult:
    if not isinstance(finding, Finding) or finding.status not in get_args(Status):
        raise TypeError("a check must return a Finding that is raised, passed or not-checked")
    json.dumps(plain(finding.figures))  # What cannot be saved fails here, and not at the run's end.
    raised = finding.status == "raised"
    return AuditResult(
        audit.code,
        finding.status,
        finding.message,
        finding.figures,
        finding.evidence,
        title=audit.title,
        brief=audit.passed if audit.passed and finding.status == "passed" else finding.message,
        doubt=(finding.doubt or audit.doubt) if raised else None,
        gravity=audit.gravity,
        means_chance=raised and audit.means_chance,
        note=finding.note,
        chart=audit.chart(finding) if audit.chart and finding.evidence else None,
        caption=audit.caption,
    )
