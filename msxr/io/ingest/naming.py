"""Sample ids and labels from the paths of raw files."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile
from typing import Any

from msxr.io.formats.reader import known_endings, without_ending

_ARCHIVE = re.compile(r"\.(zip|tgz|tar(\.(gz|bz2|xz))?)$", re.IGNORECASE)
# Bruker's <sample>/0_<spot>/<run>/1SLin/fid, also with 1Lin; any of the folders can be absent.
_BRUKER = re.compile(
    r"(?P<above>.*?)(?P<spot>/\d+_[A-Z]+\d+[^/]*)?(?P<run>/\d+(?=/1(?:S|Lin|Ref)))?"
    r"(?P<mode>/1(?:S\w+|Lin|Ref))?/(?:fid[^/]*|(?:pdata/\d+/)?peaklist\.xml)",
    re.IGNORECASE | re.DOTALL,
)


def sample_ids(spectra: Sequence[Mapping[str, Any]]) -> list[str]:
    """The shortest form of name that tells all the spectra apart.

    >>> sample_ids([{"source": "case/007.csv.gz"}, {"source": "control/E1.txt"}])
    ['007', 'E1']
    >>> sample_ids([{"source": "case/1.csv"}, {"source": "control/1.csv"}])
    ['case/1', 'control/1']
    >>> sample_ids([{"source": "m1/0_A1/1/1SLin/fid"}, {"source": "m2/0_H3/2/1Lin/fid"}])
    ['m1/0_A1', 'm2/0_H3']
    """
    sizes = Counter(spectrum["source"] for spectrum in spectra)
    numbers: Counter[str] = Counter()
    forms, endings = [], known_endings()
    for spectrum in spectra:
        source = spectrum["source"]
        numbers[source] += 1
        own = _forms(source, endings)
        inner = str(spectrum.get("title") or spectrum.get("id", numbers[source]))
        longer = [f"{form}#{inner}" for form in own]
        if spectrum.get("format") == "table" or (sizes[source] > 1 and spectrum.get("title")):
            forms.append([inner, *longer])
        elif sizes[source] > 1:
            forms.append([longer[0], *longer])
        else:
            forms.append([own[0], *own])
    levels = list(zip(*forms, strict=True))
    names = max(levels, key=lambda level: len(set(level)))
    return _numbered(names)


def folder_labels(sources: Sequence[str], *, packed: bool = False) -> list[str]:
    """The first folder in which the paths differ, or else the last that they share.

    `packed` says that they come from one archive, whose top folder is just the one that was packed.

    >>> folder_labels(["study/case/a.csv", "study/control/old/b.csv", "study/c.csv"])
    ['case', 'control', '']
    >>> folder_labels(["Spectra/a.csv", "Spectra/b.csv"], packed=True)
    ['', '']
    """
    paths = [_folders(source) for source in sources]
    level = len(list(takewhile(lambda names: len(set(names)) == 1, zip(*paths, strict=False))))
    if all(len(path) == level for path in paths):
        level -= 1
        if packed and level == 0:
            return [""] * len(paths)
    return [_ARCHIVE.sub("", path[level]) if 0 <= level < len(path) else "" for path in paths]


def _forms(source: str, endings: Collection[str]) -> list[str]:
    """Four ever longer names for a file."""
    if bruker := _BRUKER.fullmatch(f"/{source}"):
        above, spot, run = (bruker[part] or "" for part in ("above", "spot", "run"))
        sample = above.rpartition("/")[2] + spot
        forms = [sample, sample + run, above + spot + run, source]
    else:
        path = without_ending(source, endings)
        forms = [path.rpartition("/")[2], path, source, source]
    return [form.lstrip("/") or source for form in forms]


def _folders(source: str) -> list[str]:
    bruker = _BRUKER.fullmatch(f"/{source}")
    if bruker and (bruker["spot"] or bruker["mode"]):
        return bruker["above"].split("/")[1:]
    return source.split("/")[: -2 if bruker else -1]


def _numbered(names: Sequence[str]) -> list[str]:
    taken, counts, unique = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        own = name
        while counts[name] > 1 and (own := f"{name}#{counts[name]}") in taken:
            counts[name] += 1
        taken.add(own)
        unique.append(own)
    return unique
