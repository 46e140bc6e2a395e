"""Two common rules for a reader's `redundant`: which of its files only repeat others."""

from collections.abc import Callable, Mapping
from functools import partial

from msxr.errors import listing
from msxr.io.formats.reader import Redundant, known_endings, without_ending
from msxr.io.formats.spectrum import Notice

Rule = Callable[[Mapping[str, str]], Redundant | None]


def unless_alone(name: str, what: str) -> Rule:
    """For a format that mostly holds results which were made from the spectra beside it."""
    return partial(_among_others, name, what)


def beside_a_twin(name: str, what: str) -> Rule:
    """For a format that is often kept beside its conversion, under the same name."""
    return partial(_with_twins, name, what)


def _among_others(name: str, what: str, formats: Mapping[str, str]) -> Redundant | None:
    own = [file for file, kind in formats.items() if kind == name]
    if not own or set(formats.values()) <= {name, ""}:
        return None
    text = (
        f"Passed over {len(own):,} {what}, since other files hold spectra: {listing(own, 4)}. "
        "To read them too, name them as sources."
    )
    return Redundant(own, Notice(text, doubtful=True))


def _with_twins(name: str, what: str, formats: Mapping[str, str]) -> Redundant | None:
    own = [file for file, kind in formats.items() if kind == name]
    if not own:
        return None
    endings = known_endings()
    others = {without_ending(f, endings) for f, kind in formats.items() if kind not in (name, "")}
    twins = [file for file in own if without_ending(file, endings) in others]
    text = f"Passed over {what} beside spectra of the same name: {listing(twins, 4)}."
    return Redundant(twins, Notice(text))
