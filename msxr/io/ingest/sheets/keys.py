"""The spectra that a cell can mean, when it names a path, file, stem, folder or id."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from msxr.io.formats.reader import without_ending

_COMPRESSED = re.compile(r"\.(?:gz|bz2|xz)$", re.IGNORECASE)
_ENDING = re.compile(r"\.[a-z][a-z0-9]{0,5}$", re.IGNORECASE)
# Every Bruker spot has these below it, so alone they name nothing.
_BRUKER_RUN = re.compile(r"(?:/\d+)?/1S(?:Lin|Ref)/fid$|/fid$", re.IGNORECASE)
_QUOTED = re.compile(r'".+"|\'.+\'|“.+”')

Fold = Callable[[str], str]
Parts = tuple[str, ...]
# The thing that a cell names (a file, a folder or an id), and the spectra in it.
Targets = dict[str, list[int]]

_AS_IS, _STEM, _INNER_ID, _FOLDER = range(4)
_WHOLE, _CELL_IS_LONGER, _CELL_IS_SHORTER = range(3)


class _Distance(NamedTuple):
    """How far a cell is from a path. Of two paths, the first field that differs decides."""

    minus_parts_matched: int
    spelled_otherwise: bool
    part_of_folder: bool
    looseness: int
    extent: int


def _parts(path: str) -> Parts:
    path = unicodedata.normalize("NFC", path).replace("\\", "/")
    return tuple(part.strip() for part in path.split("/") if part not in ("", ".", ".."))


def unquoted(cell: str) -> str:
    """Windows puts quotes around a path that is copied."""
    quoted = _QUOTED.fullmatch(cell)
    return cell[1:-1] if quoted else cell


def stem(name: str) -> str:
    return _ENDING.sub("", _COMPRESSED.sub("", name))


def spot_folder(source: str) -> str:
    """The folder of a Bruker spot, which holds its runs. Any other path stays as it is."""
    return _BRUKER_RUN.sub("", source)


def _names(source: str, sample: str) -> Iterator[tuple[int, Parts, str]]:
    """Each path that leads to a spectrum: how loosely, the path, and the thing at its end."""
    parts = _parts(source)
    yield _AS_IS, _parts(sample), f"id {sample}"
    if "#" in sample:
        yield _INNER_ID, _parts(sample.partition("#")[2]), f"id {sample}"
    if not parts:
        return
    yield _AS_IS, parts, source
    plain = _COMPRESSED.sub("", parts[-1])
    for name in dict.fromkeys((plain, _ENDING.sub("", plain))):
        if name != parts[-1]:
            yield _STEM, (*parts[:-1], name), source
    for end in range(1, len(parts)):
        yield _FOLDER, parts[:end], "/".join(parts[:end])


def find_targets(
    cells: Iterable[str], sources: Sequence[str], samples: Sequence[str], fold: Fold, loose: bool
) -> dict[str, Targets]:
    """What each cell names most closely. More than one target means that it is ambiguous.

    A cell may hold a whole path, its tail, or a longer path that ends in it. With `loose`, only
    its last part counts, and not its file ending. Names are the same if `fold` makes them so.
    """
    whole: dict[Parts, list[tuple[str, Parts]]] = defaultdict(list)
    tails: dict[Parts, list[tuple[str, Parts]]] = defaultdict(list)
    for cell in cells:
        text = unquoted(cell)
        parts = _parts(without_ending(text))[-1:] if loose else _parts(text)
        folded = tuple(map(fold, parts))
        for start in range(len(parts)):
            (tails if start else whole)[folded[start:]].append((cell, parts[start:]))
    ends = {key[-1] for key in whole}
    best: dict[str, tuple[_Distance, Targets]] = {}
    for spectrum, (source, sample) in enumerate(zip(sources, samples, strict=True)):
        spot_depth = spot_folder(source).count("/") + 1
        for looseness, path, target in _names(source, sample):
            if not path or fold(path[-1]) not in ends:
                continue
            folded = tuple(map(fold, path))
            hits = [(hit, path, _CELL_IS_LONGER) for hit in tails.get(folded, ())]
            for start in range(min(len(path), spot_depth)):
                extent = _CELL_IS_SHORTER if start else _WHOLE
                hits += [(hit, path[start:], extent) for hit in whole.get(folded[start:], ())]
            for (cell, typed), actual, extent in hits:
                rank = _Distance(
                    minus_parts_matched=-len(actual),
                    spelled_otherwise=typed != actual,
                    part_of_folder=extent != _WHOLE and looseness == _FOLDER,
                    looseness=looseness,
                    extent=extent,
                )
                if cell not in best or rank < best[cell][0]:
                    best[cell] = rank, defaultdict(list)
                if rank == best[cell][0]:
                    best[cell][1][target].append(spectrum)
    return {cell: _distinct(targets) for cell, (_, targets) in best.items()}


def _distinct(targets: Targets) -> Targets:
    """An id and a file that hold the same spectrum are one target."""
    kept: Targets = {}
    seen: set[int] = set()
    for name in sorted(targets, key=lambda name: -len(set(targets[name]))):
        if not seen.issuperset(targets[name]):
            kept[name] = sorted(set(targets[name]))
            seen.update(targets[name])
    return kept
