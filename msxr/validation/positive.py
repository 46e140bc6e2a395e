"""Which of two classes the field calls positive: the disease, the resistance, the later visit."""

import re

import numpy as np

from msxr.errors import UsageError, suggestion
from msxr.runtime.advice import option

_REFERENCE = re.compile(
    r"controls?|ctrl?|ctl|hc|healthy|normal|benign|sham|mock|vehicle|placebo|naive|reference|blank"
    r"|neg(ative)?|susceptible|sensitive|s|wt|wild(type)?|false|absent|n|0|-|free"
    r"|before|pre|baseline|low|mild|early|alive|survivors?|[mv]ss[ae]|vse"
)
_FINDING = re.compile(
    r"cases?|patients?|diseased?|cancer|tumou?r|malignant|infected|mutant|treated"
    r"|pos(itive)?|resistant|r|true|present|detected|yes|y|\+"
    r"|after|post|follow(up)?|high|severe|late|dead|[mv]rs[ae]|vre|mdr|esbl"
)
_NEGATION = re.compile(r"non?|not|without|never")
_NEGATED = {"ns": "s", "nwt": "wt", "nr": "r"}
# A hyphen is a minus sign only where no word follows it.
_WORDS = re.compile(r"[^\W\d_]+|\d+|\+|-(?!\w)")


def positive_class(classes: np.ndarray, named: str | None) -> int | None:
    """The named class, or a guess between two. Many classes count alike, and give None."""
    if named is not None:
        if named not in classes:
            raise UsageError(
                f"{option('positive', named)}: no class is called '{named}'. "
                f"{suggestion(named, classes)}"
            )
        return list(classes).index(named)
    if len(classes) > 2:
        return None
    first, second = (_words(name) for name in classes)
    leanings = _leaning(first, second), _leaning(second, first)
    if leanings[0] != leanings[1]:
        return int(leanings[1] > leanings[0])
    # Day 10 comes after day 2. The alphabet puts R before S, so CRKP needs its own rule.
    if _resistant_twin(*classes):
        return 0
    return int(_in_natural_order(second) >= _in_natural_order(first))


def _words(name: str) -> list[str]:
    name = re.sub("[\u2212\u2013]", "-", name.casefold())
    return _WORDS.findall(re.sub(r"\b(non|pre|post)(?=[a-z]{5})(?!gnan)", r"\1 ", name))


def _leaning(words: list[str], others: list[str]) -> int:
    """Above 0 for a name that sounds like the finding, and below 0 for its reference."""
    total, negated = 0, False
    for word in words:
        if _NEGATION.fullmatch(word):
            negated = True
        elif word in _NEGATED:
            total -= _sense(_NEGATED[word])
        elif word[:2] in ("un", "in") and word[2:] in others:
            total -= 2 * (_sense(word[2:]) or 1)
        elif negated:
            total -= 2 * (_sense(word) or 1)
            negated = False
        elif word not in others:
            total += _sense(word)
    # A last "no" is an answer, as in "relapse: no".
    return total - negated


def _sense(word: str) -> int:
    if _REFERENCE.fullmatch(word):
        return -1
    return 1 if _FINDING.fullmatch(word) else 0


def _resistant_twin(first: str, second: str) -> bool:
    if len(first) != len(second):
        return False
    return [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]] == [("R", "S")]


def _in_natural_order(words: list[str]) -> list[str]:
    return [word.zfill(20) if word.isdigit() else word for word in words]
