"""Options that several commands share, declared once as the fields of a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def bundled(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a dataclass's fields in place of each parameter that is annotated with one."""
    own, bundles = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            bundles[name] = inspect.signature(command.__annotations__[name])
        else:
            own.append(parameter)
    shared = [field for bundle in bundles.values() for field in bundle.parameters.values()]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared)]

    @wraps(command)
    def gathering(**given: Any) -> None:
        for name, bundle in bundles.items():
            fields = {field: given.pop(field) for field in bundle.parameters}
            given[name] = command.__annotations__[name](**fields)
        command(**given)

    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {p.name: p.annotation for p in parameters}
    return gathering
