"""Results that hold a folder for each recipe or outcome."""

import re
from collections.abc import Iterable

_LONGEST = 60
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def folder_names(names: Iterable[str], fallback: str) -> list[str]:
    """A name for each that every system takes, and that differs from the others in any case.

    >>> folder_names(["Amoxicillin/clavulanate", "PRN", "?", "prn"], "outcome")
    ['Amoxicillin-clavulanate', 'PRN-2', 'outcome', 'prn-4']
    """
    folders: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        folder = re.sub(r"[^\w-]+", "-", name)[:_LONGEST].strip("-") or fallback
        while folder.casefold() in folders or _WINDOWS_DEVICES.fullmatch(folder):
            folder = f"{folder}-{number}"
        folders[folder.casefold()] = folder
    return list(folders.values())
