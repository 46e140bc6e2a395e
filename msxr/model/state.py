"""Fitted steps as JSON and arrays, so that opening a model never runs code from it."""

from typing import Any

import numpy as np

from msxr.features.base import FittedStep, step_name
from msxr.recipes.catalogue import catalogue
from msxr.runtime.plain import plain


def _known() -> dict[str, Any]:
    return catalogue("features") | catalogue("covariates") | catalogue("classifier")


def encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """JSON for a value. Numeric arrays go into `arrays`, under names that start with `name`.

    Raises TypeError for what a model cannot hold.
    """
    if isinstance(value, FittedStep) and _known().get(step_name(type(value))) is type(value):
        learned = {key: item for key, item in vars(value).items() if key.endswith("_")}
        return {
            "step": step_name(type(value)),
            "parameters": plain(value.get_params(deep=False)),
            "learned": encode(learned, name, arrays)["table"],
        }
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUT":
        return {"text": value.tolist()}
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, dict):
        items = value.items()
        return {"table": {k: encode(v, f"{name}.{k.rstrip('_')}", arrays) for k, v in items}}
    if isinstance(value, list | tuple):
        return [encode(item, f"{name}.{i}", arrays) for i, item in enumerate(value)]
    value = plain(value)
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"{type(value).__name__} is not one of msxr's steps")


def decode(state: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The value again. Raises KeyError or TypeError for a step that this msxr does not know."""
    match state:
        case list():
            return [decode(item, arrays) for item in state]
        case {"step": name, "parameters": parameters, "learned": learned}:
            step = _known()[name](**parameters)
            vars(step).update(decode({"table": learned}, arrays))
            return step
        case {"text": items}:
            return np.array(items, object)
        case {"array": name}:
            return arrays[name]
        case {"table": table}:
            return {key: decode(item, arrays) for key, item in table.items()}
        case {"float": text}:
            return float(text)
    return state
