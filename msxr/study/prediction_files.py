"""`msxr predict`: its two tables, and what it says of them."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from msxr.errors import UsageError
from msxr.io.export.tables import write_csv
from msxr.runtime.outputs import marked, staged
from msxr.study.prediction import SINGLE, Classified, classify, stacked

_OF_SPECTRA = marked(b"sample,predicted,score,probability_")
_OF_SUBJECTS = marked(b"subject,label,spectra,predicted,score,probability_")


def predict_to_files(
    model: str, source: str, output: Path, reading: Mapping[str, Any], *, force: bool
) -> dict[str, Any]:
    """Write the predictions, and the subjects' calls if there are groups. Gives JSON values."""
    if output.suffix.lower() != ".csv":
        raise UsageError(f"{output}: predictions are written as CSV. End the name in .csv.")
    name = "subjects.csv" if output.stem == "predictions" else f"{output.stem}-subjects.csv"
    of_subjects, inputs = output.with_name(name), [model, source, reading["sheet"]]
    with ExitStack() as stack:
        aside = stack.enter_context(staged(output, force=force, inputs=inputs, ours=_OF_SPECTRA))
        found = classify(model, source, reading)
        write_csv(stacked({outcome: one.spectra for outcome, one in found.items()}), aside)
        grouped = any(one.grouped for one in found.values())
        # An earlier table of subjects must not stay beside new predictions.
        ours = of_subjects.is_file() and _OF_SUBJECTS(of_subjects)
        written = grouped or (force and ours)
        if written:
            table = stacked({outcome: one.subjects for outcome, one in found.items()})
            place = staged(of_subjects, force=force, inputs=inputs, ours=_OF_SUBJECTS)
            write_csv(table, stack.enter_context(place))
    files = {"output": str(output), "subjects": str(of_subjects) if written else None}
    if SINGLE in found:
        return files | _counts(found[SINGLE])
    return files | {"outcomes": {outcome: _counts(one) for outcome, one in found.items()}}


def _counts(found: Classified) -> dict[str, Any]:
    return {
        "predicted": found.spectra["predicted"].value_counts().to_dict(),
        "calls": found.spectra["call"].value_counts().to_dict(),
        "flagged": int((found.spectra["flags"] != "").sum()),
        "metrics": found.metrics or None,
        "subject_metrics": found.subject_metrics or None,
    }
