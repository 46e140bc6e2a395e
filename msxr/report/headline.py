"""A run's outcome in plain words, never rosier than its interval and its audits allow."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import floor
from typing import Any, Literal

from msxr.validation.audits import batches, copies, noise, permutation, replicates

# What each audit looks for, and what its passing means.
AUDITS = {
    copies.CODE: ("Copied spectra", "No spectrum is a copy of another."),
    replicates.CODE: ("Undeclared replicates", "No sign that replicates inflate the accuracy."),
    batches.CODE: ("Class tied to batch", "The class does not clearly follow the batch."),
    noise.CODE: ("Class tied to background noise", "Noise alone does not clearly give the class."),
    permutation.CODE: ("Comparison with shuffled labels", "Shuffled labels do clearly worse."),
}
# What an audit's finding does to a good accuracy, the gravest first.
_DOUBTS = {
    noise.CODE: "The classes differ, but the cause may be how they were measured",
    batches.CODE: "The classes differ, but the cause may be the batch",
    replicates.CODE: "The accuracy is probably too high: replicates seem not to be declared",
    "few-subjects": "The classes may differ, but there are too few subjects to rely on",
}
# By how far the interval's lower end has come from chance toward a perfect record.
_GRADES = (
    (0.8, "The classes separate very well"),
    (0.6, "The classes separate well"),
    (0.3, "The classes separate moderately well"),
    (0.0, "The classes separate better than chance, but not reliably"),
)


@dataclass(frozen=True)
class Headline:
    tone: Literal["good", "doubt", "none"]
    title: str
    text: str


def percent(share: float) -> str:
    """A whole percentage, except that only a perfect record reads as 100%.

    >>> percent(0.874), percent(0.9996), percent(1)
    ('87%', '99.9%', '100%')
    """
    return f"{floor(1000 * share) / 10}%" if 0.995 <= share < 1 else f"{share:.0%}"


def headline(summary: Mapping[str, Any], recalls: Mapping[str, float]) -> Headline:
    """`recalls` gives the share of each class that was recognised."""
    accuracy = summary["metrics"]["balanced_accuracy"]
    chance = 1 / len(summary["cohort"]["classes"])
    raised = {warning["code"] for warning in summary["warnings"]}
    value, low, high = (percent(accuracy[part]) for part in ("value", "low", "high"))
    text = (
        f"Of spectra that the model had not seen, it put {value} in the right class, with each "
        f"class counting alike (95% interval {low} to {high}). Guessing gives {percent(chance)}."
    )
    weakest = min(recalls, key=recalls.__getitem__)
    if len(recalls) == 2:
        shares = (f"{percent(share)} of {name}" for name, share in recalls.items())
        text += f" It recognised {' and '.join(shares)}."
    elif recalls[weakest] < 1:
        text += f" It did worst on {weakest}, of which it recognised {percent(recalls[weakest])}."
    if accuracy["low"] <= chance or permutation.CODE in raised:
        advice = "Chance could explain this result, so do not rely on the markers."
        return Headline("none", "The classes do not clearly separate", f"{text} {advice}")
    for code, doubt in _DOUBTS.items():
        if code in raised:
            advice = "Do not rely on this figure or the markers until the warning is resolved."
            return Headline("doubt", doubt, f"{text} {advice}")
    for audit in summary["audits"]:
        across = audit["figures"].get("leave_one_batch_out")
        # Both figures are uncertain, so each must lie outside the other's interval.
        if across and across["high"] < accuracy["value"] and across["value"] < accuracy["low"]:
            return Headline("doubt", "The classes separate, but less well on a new batch", text)
    gain = (accuracy["low"] - chance) / (1 - chance)
    title = next(title for least, title in _GRADES if gain > least)
    if gain > _GRADES[-2][0] and recalls[weakest] < 0.5:
        return Headline("doubt", "Some of the classes separate, but not all", text)
    if raised:
        return Headline("doubt", f"{title}; read the warning{'s' * (len(raised) > 1)}", text)
    return Headline("good" if gain > _GRADES[-2][0] else "none", title, text)
