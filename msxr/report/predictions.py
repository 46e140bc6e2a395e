"""What `msxr predict` prints."""

from collections.abc import Mapping
from typing import Any

from msxr.errors import listing
from msxr.report.text import describe_metrics, wrapped


def describe_predictions(found: Mapping[str, Any]) -> str:
    if "outcomes" in found:
        parts = [_of_one(one, f"{name}. ") for name, one in found["outcomes"].items()]
    else:
        parts = [_of_one(found, "")]
    written = f"Written to {found['output']}"
    if found["subjects"]:
        written += f", and one call a subject to {found['subjects']}"
    return "\n\n".join([*parts, f"{written}."])


def _of_one(found: Mapping[str, Any], heading: str) -> str:
    predicted, calls = (
        listing(f"{name} {count:,}" for name, count in found[key].items())
        for key in ("predicted", "calls")
    )
    text = wrapped(
        f"{heading}Predicted: {predicted}. Calls: {calls}. Flagged: {found['flagged']:,}."
    )
    if not found["metrics"]:
        return text
    text += (
        "\n\nAgainst their labels, with 95% intervals (a fair test only if the model never saw "
        "these subjects):\n"
    )
    if found["subject_metrics"] == found["metrics"]:
        return text + describe_metrics(found["metrics"])
    return (
        f"{text}By subject:\n{describe_metrics(found['subject_metrics'])}\n"
        f"By spectrum:\n{describe_metrics(found['metrics'])}"
    )
