"""Changes to a recipe's document from `--set` and `--mz-range`."""

import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from msxr.errors import UsageError, suggestion

_SECTIONS = ("study", "spectra", "features", "covariates", "classifier", "validation")
# They name a class or column, which may look like a number or a date.
_TEXT_KEYS = ("positive", "split", "by", "label", "group", "batch", "test", "test_sheet")


def parse_settings(assignments: Iterable[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE; a value is TOML, or else plain text."""
    settings = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise UsageError(f"--set {assignment}: write KEY=VALUE, as in validation.folds=10.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        named = key.rpartition(".")[2] in _TEXT_KEYS and not isinstance(value, str | list)
        settings[key] = text if named else value
    return settings


def with_settings(document: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Set `section.key`, or `section.step.key` in a list, where a step goes by name or number."""
    document = deepcopy(document)
    # A new step starts from its own defaults, so it goes before the keys that are meant for it.
    for key in sorted(settings, key=lambda key: not key.endswith(".step")):
        section, *path = key.split(".")
        if section not in _SECTIONS:
            hint = suggestion(section, _SECTIONS)
            raise UsageError(f"--set {key}: a key starts with its section. {hint}")
        listed = section in ("spectra", "covariates")
        if len(path) != 1 + listed:
            raise UsageError(f"--set {key}: write {section}{'.STEP' * listed}.KEY=VALUE.")
        if listed:
            table = _find(document.setdefault(section, []), path[0], key)
        else:
            table = document.setdefault(section, {})
        if path[-1] == "step" and table.get("step") != settings[key]:
            table.clear()
        table[path[-1]] = settings[key]
    return document


def _find(steps: list[dict[str, Any]], which: str, key: str) -> dict[str, Any]:
    if which == str(len(steps) + 1) and key.endswith(".step"):
        steps.append({})
    found = [step for n, step in enumerate(steps, 1) if which in (str(n), step.get("step"))]
    if not found:
        hint = suggestion(which, [step.get("step") for step in steps])
        raise UsageError(f"--set {key}: the recipe has no step '{which}'. {hint}")
    if len(found) > 1:
        raise UsageError(f"--set {key}: the recipe has several '{which}'. Give its number, from 1.")
    return found[0]


def with_mz_range(
    document: dict[str, Any], mz_range: tuple[float | None, float | None]
) -> dict[str, Any]:
    if not isinstance(mz_range, tuple | list) or len(mz_range) != 2:
        raise UsageError(f"mz_range = {mz_range!r}: give (low, high), with None for an open side.")
    steps = list(document.get("spectra", []))
    trim = steps.pop(0) if steps and steps[0]["step"] == "trim" else {"step": "trim"}
    given = {k: v for k, v in zip(("min_mz", "max_mz"), mz_range, strict=True) if v is not None}
    return {**document, "spectra": [{**trim, **given}, *steps]}
