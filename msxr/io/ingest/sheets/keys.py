"""The spectra that a cell can mean, when it names a path, file, stem, folder or id."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

_COMPRESSED = re.compile(r"\.(?:gz|bz2|xz)$", re.IGNORECASE)
_ENDING = re.compile(r"\.[a-z][a-z0-9]{0,5}$", re.IGNORECASE)
_KNOWN_ENDING = re.compile(r"\.(?:csv|tsv|txt|dat|xml|i?mzml|mzxml|msd)(?:\.gz)?$", re.IGNORECASE)
# Every Bruker spot has these below it, so alone they name nothing.
_BRUKER_RUN = re.compile(r"(?:/\d+)?/1S(?:Lin|Ref)/fid$|/fid$", re.IGNORECASE)

Parts = tuple[str, ...]
# The thing that a cell names (a file, a folder or an id), and the spectra in it.
Targets = dict[str, list[int]]


def _parts(path: str) -> Parts:
    path = unicodedata.normalize("NFC", path).replace("\\", "/")
    return tuple(part.strip() for part in path.split("/") if part not in ("", ".", ".."))


def _folded(parts: Parts) -> Parts:
    return tuple(part.casefold() for part in parts)


def _names(source: str, sample: str) -> Iterator[tuple[int, Parts, str]]:
    """Each path that leads to a spectrum: how loosely, the path, and the thing at its end."""
    parts = _parts(source)
    yield 0, _parts(sample), f"id {sample}"
    if "#" in sample:
        yield 2, _parts(sample.partition("#")[2]), f"id {sample}"
    if not parts:
        return
    yield 0, parts, source
    plain = _COMPRESSED.sub("", parts[-1])
    for name in dict.fromkeys((plain, _ENDING.sub("", plain))):
        if name != parts[-1]:
            yield 1, (*parts[:-1], name), source
    for end in range(1, len(parts)):
        yield 3, parts[:end], "/".join(parts[:end])


def find_targets(
    cells: Iterable[str], sources: Sequence[str], samples: Sequence[str], *, loose: bool
) -> dict[str, Targets]:
    """What each cell names most closely. More than one target means that it is ambiguous.

    A cell may hold a whole path, its tail, or a longer path that ends in it. With `loose`, only
    its last part counts, and not its file ending.
    """
    whole: dict[Parts, list[tuple[str, Parts]]] = defaultdict(list)
    tails: dict[Parts, list[tuple[str, Parts]]] = defaultdict(list)
    for cell in cells:
        parts = _parts(_KNOWN_ENDING.sub("", cell))[-1:] if loose else _parts(cell)
        for start in range(len(parts)):
            (tails if start else whole)[_folded(parts[start:])].append((cell, parts[start:]))
    ends = {key[-1] for key in whole}
    best: dict[str, tuple[tuple[int, ...], Targets]] = {}
    for spectrum, (source, sample) in enumerate(zip(sources, samples, strict=True)):
        spot_depth = _BRUKER_RUN.sub("", source).count("/") + 1
        for looseness, path, target in _names(source, sample):
            if not path or path[-1].casefold() not in ends:
                continue
            folded = _folded(path)
            hits = [(-len(path), 1, hit, path) for hit in tails.get(folded, ())]
            for start in range(min(len(path), spot_depth)):
                found = whole.get(folded[start:], ())
                hits += [(start - len(path), 2 * bool(start), hit, path[start:]) for hit in found]
            for length, shifted, (cell, typed), actual in hits:
                rank = (length, typed != actual, shifted and looseness > 2, looseness, shifted)
                if cell not in best or rank < best[cell][0]:
                    best[cell] = rank, defaultdict(list)
                if rank == best[cell][0]:
                    best[cell][1][target].append(spectrum)
    return {cell: _distinct(targets) for cell, (_, targets) in best.items()}


def _distinct(targets: Targets) -> Targets:
    """An id and a file that hold the same spectrum are one target."""
    sets = {name: set(spectra) for name, spectra in targets.items()}
    widest = max(sets, key=lambda name: len(sets[name]))
    return {
        name: sorted(spectra)
        for name, spectra in sets.items()
        if name == widest or not spectra <= sets[widest]
    }
