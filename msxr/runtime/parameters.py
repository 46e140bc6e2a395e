"""A step's signature is the one definition of its parameters; this checks values against it."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from msxr.errors import UsageError, suggestion
from msxr.runtime.plain import plain

# Every number has two bounds, so that a slip is named here and not by an overflow further on.
Count = Annotated[int, Field(ge=1, le=2**31 - 1)]
"""At most so many, where a large number only means "all" and costs nothing."""
Whole = Annotated[int, Field(ge=0, le=2**31 - 1)]
Repeats = Annotated[int, Field(ge=1, le=100_000)]
"""A number that time or memory grows with: trees, rounds, repeats."""
Permutations = Annotated[int, Field(ge=0, le=1_000_000)]
Folds = Annotated[int, Field(ge=2, le=1_000_000)]
Degree = Annotated[int, Field(ge=1, le=20)]
Seed = Annotated[int, Field(ge=0, le=2**32 - 1)]
Positive = Annotated[float, Field(ge=1e-18, le=1e18)]
NonNegative = Annotated[float, Field(ge=0, le=1e18)]
Mass = Annotated[float, Field(ge=-1e18, le=1e18)]
"""An m/z. Some instruments' axes start below 0."""
Ppm = Annotated[float, Field(ge=0.01, le=100_000)]
WidePpm = Annotated[float, Field(ge=0.01, le=1e9)]
"""The width of a bin or of a step along the axis, which may span the whole spectrum."""
Share = Annotated[float, Field(ge=0, le=1)]


@cache
def parameter_model(step: Callable[..., Any]) -> type[BaseModel]:
    """The keyword-only parameters of a function or dataclass, as a pydantic model."""
    hints = get_type_hints(step, include_extras=True)
    fields: dict[str, Any] = {
        name: (hints[name], ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(step).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    summary = (inspect.getdoc(step) or "").partition("\n")[0]
    return create_model(step.__name__, __config__=config, __doc__=summary, **fields)


def check_parameters(
    step: Callable[..., Any], values: Mapping[str, Any], where: str
) -> dict[str, Any]:
    """Return the values with every default filled in, or say which is wrong and where."""
    model = parameter_model(step)
    try:
        return dict(model.model_validate(plain(values)))
    except ValidationError as error:
        problems = error.errors()
    key = str(problems[0]["loc"][0])
    if key not in model.model_fields:
        raise UsageError(f"{where}: unknown key '{key}'. {suggestion(key, model.model_fields)}")
    if key not in values:
        raise UsageError(f"{where}: '{key}' is missing. Give it a value.")
    choices = list(_choices(model.model_fields[key].annotation))
    if len(choices) > 1 and isinstance(values[key], str):
        advice = suggestion(values[key], choices)
    else:
        wanted = [_wanted(problem) for problem in problems if problem["loc"][0] == key]
        advice = f"It should be {', or '.join(dict.fromkeys(wanted))}."
    raise UsageError(f"{where}: {key} = {plain(values[key])!r:.60} is not valid. {advice}")


def _wanted(problem: Mapping[str, Any]) -> str:
    """Pydantic's words, with a bound such as 1e-18 not written out in full."""
    words: str = problem["msg"].removeprefix("Input should be ")
    for bound in problem.get("ctx", {}).values():
        if isinstance(bound, float):
            return f"{words.rpartition(' ')[0]} {bound:g}"
    return words


def _choices(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for part in get_args(annotation):
            yield from _choices(part)
