"""The spectra that the cells of one column name, tried from the strictest reading to the loosest.

A looser reading never takes a spectrum that a cell names exactly, and the column as a whole has to
bear it out, so that one mistyped cell cannot land on another sample.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from msxr.cohort.spelling import without_padding
from msxr.io.ingest.sheets.keys import Fold, Targets, find_targets, spot_folder, stem, unquoted
from msxr.io.ingest.sheets.standing import Standing, is_plate, is_spot, standing

Named = dict[str, Targets]

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_POINT_ZERO = re.compile(r"^(\d+)[.,]0+$")
_BRUKER_SPOT = re.compile(r"(?:^|/)\d+_([A-Z]+\d+)[^/]*$")
# What tells one replicate from the next: `_2`, `-rep2`, ` (2)`, `r2` or `b`.
_LAST_WORD = re.compile(r"(?:[ _.-]+[^ _.-]+|\(\d+\)|(?<=\d)(?:r(?:ep)?\d+|[a-z]))$", re.IGNORECASE)
_LAST_MARK = re.compile(r"(?<=\d)(?:r(?:ep)?\d+|[a-z])$", re.IGNORECASE)
_REPLICATE_NUMBER = re.compile(r"[ _.-]*(?:r|rep)?\(?(\d)\)?", re.IGNORECASE)
# As in `run3_B7`, and flexAnalysis's `serum_0_B7_1`.
_SPOT_IN_NAME = re.compile(r"[ _-]([A-P]\d\d?)(?:_\d)?$")
# How many words to cut from a name. 0 cuts only a mark after a number, as from `P-01b`.
_CUTS = (1, 2, 3, 4, 0)


@dataclass(frozen=True)
class Spectra:
    """What the spectra go by. `known_as` may hold each one's `isolate`, `spot` and `plate`."""

    sources: Sequence[str]
    samples: Sequence[str]
    known_as: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass
class Found:
    """What each cell names, and the liberties that were taken to find it."""

    named: Named = field(default_factory=dict)
    liberties: list[str] = field(default_factory=list)
    moved: bool = False
    replicates: bool = False


def spectra_in(named: Iterable[Targets]) -> set[int]:
    return {spectrum for targets in named for spectra in targets.values() for spectrum in spectra}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _unpadded(name: str) -> str:
    return without_padding(_POINT_ZERO.sub(r"\1", name.casefold()))


def _shape(cell: str) -> str:
    return re.sub(r"\d", "9", _unpadded(cell))


class Lookup:
    """Each way of reading costs a pass over the spectra, so it is made once for all `cells`."""

    def __init__(self, spectra: Spectra, cells: set[str]) -> None:
        self.spectra, self._cells = spectra, cells - {""}
        self._done: dict[tuple[str | int, Fold], Named] = {}

    def exactly(self, cells: Iterable[str]) -> Named:
        return self._read(set(cells), "path", str.casefold)

    def find(self, values: Iterable[str], heading: str, *, chosen: bool = False) -> Found:
        """With `chosen`, the user has said that this is the key, whatever its heading."""
        cells = set(values) - {""}
        found = self._find(cells, heading, chosen)
        # Patient `2` is not the folder `2`, if more cells name what lies in such folders.
        folders = {
            name
            for targets in found.named.values()
            for name, spectra in targets.items()
            if is_number(name.rpartition("/")[2])
            and self.spectra.sources[spectra[0]].startswith(f"{name}/")
        }
        if 0 < len(folders) <= len(cells) / 2:
            within = Lookup(_renamed(self.spectra, folders), cells)._find(cells, heading, chosen)
            if len(within.named) >= len(found.named):
                return within
        return found

    def _find(self, cells: set[str], heading: str, chosen: bool) -> Found:
        ways = ["path", "isolate"]
        # Patients can be called A1 and B2 too, so it takes a heading to read a cell as a spot.
        if chosen or is_spot(heading):
            ways.append("spot")
        if is_plate(heading):
            ways.append("plate")
        found = max((self._by(cells, way) for way in ways), key=lambda found: len(found.named))
        if 2 * len(found.named) < len(cells):
            moved = self._by(cells, "file name")
            if not found.named or (len(moved.named) > 2 * len(found.named) and _is_clear(moved)):
                found, moved.moved = moved, True
        if chosen or standing(heading) > Standing.COUNTER or not any(map(is_number, cells)):
            self._add_replicates(found, cells)
        return found

    def _by(self, cells: set[str], way: str | int) -> Found:
        exact = self._read(cells, way, str.casefold)
        found = Found(exact)
        if way in ("isolate", "spot", "plate"):
            found.liberties.append(f"by the {way} that the files record")
        taken = spectra_in(exact.values())
        if len(exact) == len(cells) or len(taken) == len(self.spectra.samples):
            return found
        loose = self._read(cells - exact.keys(), way, _unpadded)
        loose = {cell: t for cell, t in loose.items() if taken.isdisjoint(spectra_in([t]))}
        if len(taken | spectra_in(loose.values())) < len(self.spectra.samples):
            # Where `s02` is written in full, `s1` may as well be a slip for `s10` as mean `s01`.
            in_full = set(map(_shape, exact))
            loose = {cell: t for cell, t in loose.items() if _shape(cell) not in in_full}
        if loose:
            found.liberties.append(f"whatever the zeros, as {self._example(loose)}")
            found.named = exact | loose
        return found

    def _add_replicates(self, found: Found, cells: set[str]) -> None:
        """Let `P01` name `P01_1` and `P01_2`. The same number of words is cut from every name."""
        taken, left = spectra_in(found.named.values()), cells - found.named.keys()
        if not left or len(taken) == len(self.spectra.samples):
            return
        # If other cells name single replicates, a cell without the last word is cut short.
        longest = max(map(_words, found.named), default=0)
        left = {cell for cell in left if _words(cell) >= longest}
        best = max((self._by(left, cut).named for cut in _CUTS), key=len)
        best = {cell: t for cell, t in best.items() if taken.isdisjoint(spectra_in([t]))}
        if best:
            found.liberties.append(f"by the start of their names, as {self._example(best)}")
            found.named, found.replicates = found.named | best, True

    def _example(self, named: Named) -> str:
        cell = min(named)
        return f"'{cell}' for {self.spectra.samples[min(spectra_in([named[cell]]))]}"

    def _read(self, cells: set[str], way: str | int, fold: Fold) -> Named:
        """`way` is what the cells are taken for, or how many words to cut from the names."""
        if (way, fold) not in self._done:
            sources, samples = self.spectra.sources, self.spectra.samples
            if way in ("path", "file name"):
                named = find_targets(self._cells, sources, samples, fold, way == "file name")
            else:
                names = self._cut_names(way) if isinstance(way, int) else self._recorded(way)
                named = _by_name(self._cells, names, fold)
            self._done[way, fold] = named
        named = self._done[way, fold]
        return {cell: named[cell] for cell in cells & named.keys()}

    def _recorded(self, what: str) -> list[tuple[str, str]]:
        """Each spectrum's name and its target. One spot on two plates is two targets."""
        names = self.spectra.known_as.get(what, [""] * len(self.spectra.samples))
        if what != "spot":
            return [(name, name) for name in names]
        spots = []
        for name, source in zip(names, self.spectra.sources, strict=True):
            folder = spot_folder(source)
            in_path = _BRUKER_SPOT.search(folder) or _SPOT_IN_NAME.search(stem(folder))
            spots.append((name.partition(":")[0] or (in_path[1] if in_path else ""), folder))
        return spots

    def _cut_names(self, words: int) -> list[tuple[str, str]]:
        """Each spectrum's name without its last words, and that name in its folder."""
        sizes = Counter(self.spectra.sources)
        cut = []
        for source, sample in zip(self.spectra.sources, self.spectra.samples, strict=True):
            if not source or sizes[source] > 1:
                folder, name = source, sample.rpartition("#")[2]
            elif spot_folder(source) != source:
                folder, _, name = _BRUKER_SPOT.sub("", spot_folder(source)).rpartition("/")
            else:
                folder, _, name = stem(source).rpartition("/")
            whole = name
            if not words:
                name = _LAST_MARK.sub("", name) if _LAST_MARK.search(name) else ""
            for _ in range(words):
                name = _without_last_word(name)
            cut.append((folder, name, whole.removeprefix(name)))
        spread = _spread_over_folders(cut)
        return [
            (name, name if name in spread else f"{folder}/{name}".lstrip("/"))
            for folder, name, _ in cut
        ]


def _spread_over_folders(cut: list[tuple[str, str, str]]) -> set[str]:
    """The names whose replicates are numbered on from one folder to the next.

    `day1/P01_1` and `day2/P01_2` are of one subject. `ill/P01_1` and `well/P01_1` need not be.
    """
    numbers = defaultdict(list)
    for _, name, rest in cut:
        replicate = _REPLICATE_NUMBER.fullmatch(rest)
        numbers[name].append(replicate[1] if replicate else None)
    return {name for name, own in numbers.items() if all(own) and len(set(own)) == len(own)}


def _renamed(spectra: Spectra, folders: set[str]) -> Spectra:
    """The same spectra, with these folders under names that no number fits."""
    inside = re.compile(f"^({'|'.join(map(re.escape, sorted(folders)))})/")
    return replace(spectra, sources=[inside.sub(r"\1 (folder)/", s) for s in spectra.sources])


def _is_clear(found: Found) -> bool:
    """Whether each cell names one thing, which no other cell names."""
    targets = [name for targets in found.named.values() for name in targets]
    return len(set(targets)) == len(targets) == len(found.named)


def _without_last_word(name: str) -> str:
    last = _LAST_WORD.search(name)
    return name[: last.start()] if last else ""


def _words(name: str) -> int:
    name, count = stem(name), 0
    while name:
        name, count = _without_last_word(name), count + 1
    return count


def _by_name(cells: set[str], names: list[tuple[str, str]], fold: Fold) -> Named:
    index: Named = defaultdict(dict)
    for spectrum, (name, target) in enumerate(names):
        if name:
            index[fold(name)].setdefault(target, []).append(spectrum)
    folded = {cell: fold(unquoted(cell)) for cell in cells} if index else {}
    return {cell: index[name] for cell, name in folded.items() if name in index}
