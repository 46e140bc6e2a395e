"""The store's format version and JSON Schema."""

from typing import Any

from msxr.cohort.variables import VARIABLES, Variable

FORMAT = "msxr-cohort"
FORMAT_VERSION = 2


def store_schema() -> dict[str, Any]:
    """JSON Schema of the `zarr.json` at the top of a store."""
    step = _object(
        step={"type": "string"}, parameters={"type": "object"}, version={"type": "string"}
    )
    arrays = {
        "type": "object",
        "properties": {name: _array(variable) for name, variable in VARIABLES.items()},
        "additionalProperties": {"$ref": "#/$defs/array"},
        "required": ["mz", "sample"],
        "anyOf": [{"required": ["intensity"]}, {"required": ["peak_mz"]}],
    }
    any_array = _object(
        node_type={"const": "array"},
        shape={"type": "array", "items": {"type": "integer", "minimum": 0}},
        codecs={"type": "array", "contains": {"const": {"name": "crc32c"}}},
    )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "msxr cohort store",
        **_object(
            zarr_format={"const": 3},
            node_type={"const": "group"},
            attributes=_object(
                format={"const": FORMAT},
                format_version={"enum": list(range(1, FORMAT_VERSION + 1))},
                coordinates={"type": "string"},
                history={"type": "array", "items": step},
            ),
            consolidated_metadata=_object(metadata=arrays),
        ),
        "$defs": {"array": any_array},
    }


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _array(variable: Variable) -> dict[str, Any]:
    return {
        "description": variable.description,
        "$ref": "#/$defs/array",
        **_object(
            data_type={"const": "string" if variable.dtype == "str" else variable.dtype},
            dimension_names={"const": list(variable.dims)},
        ),
    }
