"""An export of a study that lies among the study's own files would count each spectrum twice."""

import warnings
from collections import defaultdict

from msxr.errors import MsxrWarning
from msxr.io.ingest.naming import sample_ids
from msxr.io.ingest.spool import Parsed


def without_exports(spectra: list[Parsed]) -> list[Parsed]:
    """Leave out each file of many spectra that all have the names of other files' spectra."""
    files: dict[str, list[Parsed]] = defaultdict(list)
    for spectrum in spectra:
        files[spectrum.metadata["source"]].append(spectrum)
    ours = {name for name, own in files.items() if own[0].metadata.get("written_by") == "msxr"}
    several = {name for name, own in files.items() if len(own) > 1}
    # Two tables with the same names can be two plates. Only our own export can repeat a table.
    exports = _repeating(files, ours) | _repeating(files, (ours | several))
    for name in sorted(exports):
        warnings.warn(
            f"Passed over {name}: its {len(files[name]):,} spectra have the names of other files "
            "here, so it looks like an export of them. If it is not, give it names of its own.",
            MsxrWarning,
            stacklevel=3,
        )
    return [spectrum for spectrum in spectra if spectrum.metadata["source"] not in exports]


def _repeating(files: dict[str, list[Parsed]], suspects: set[str]) -> set[str]:
    others = [s.metadata for name, own in files.items() if name not in suspects for s in own]
    if not suspects or not others:
        return set()
    known = set(sample_ids(others))
    return {name for name in suspects if known.issuperset(map(_name, files[name]))}


def _name(spectrum: Parsed) -> str | None:
    """What its file calls it. The scan numbers of other formats are no names."""
    metadata = spectrum.metadata
    return metadata.get("id") if metadata["format"] == "table" else metadata.get("title")
