"""A variable is a folder in a store, and its name has to do on every system."""

import re
import unicodedata
from collections.abc import Iterable

from msxr.cohort.variables import VARIABLES
from msxr.io.store.places import METADATA

_FORBIDDEN = re.compile(r'[\x00-\x1f:*?"<>|]|[. ]$|^\.')
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)")
_MOST_BYTES = 200


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """A folder for each name: the name itself, wherever Windows and macOS allow that.

    >>> folder_names(["Label", "label", "PRN", "age?"])
    {'label': 'label', 'Label': 'Label_', 'PRN': '_PRN', 'age?': 'age_'}
    """
    folders, taken = {}, {METADATA}
    unsettled = []
    for name in sorted(names, key=lambda name: name not in VARIABLES):
        if _allowed(name) == name and _folded(name) not in taken:
            folders[name] = name
            taken.add(_folded(name))
        else:
            unsettled.append(name)
    for name in unsettled:
        folder = _allowed(name)
        while _folded(folder) in taken:
            folder += "_"
        folders[name] = folder
        taken.add(_folded(folder))
    return folders


def _allowed(name: str) -> str:
    name = _FORBIDDEN.sub("_", name.encode(errors="replace")[:_MOST_BYTES].decode(errors="ignore"))
    if name.startswith("__"):  # zarr keeps these for itself
        return f"x{name}"
    return f"_{name}" if _DEVICE.match(name) else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
