"""The JSON Schemas in schemas/. To write them anew: python -m msxr.study.schemas schemas"""

import json
import sys
from pathlib import Path
from typing import Any

from msxr.io.store.cohorts import store_schema
from msxr.model.model import ModelAttributes
from msxr.recipes.catalogue import catalogue
from msxr.recipes.choice import Choice
from msxr.recipes.recipe import FORMAT_VERSION, LISTS, TABLES
from msxr.recipes.settings import Validation
from msxr.runtime.parameters import parameter_model
from msxr.study.comparison import ComparisonSummary
from msxr.study.exploring.summary import ExplorationSummary
from msxr.study.outcomes import OutcomesSummary
from msxr.study.summary import Summary


def _steps_schema(section: str) -> dict[str, Any]:
    choices = []
    for name, step in sorted(catalogue(section).items()):
        schema = parameter_model(step).model_json_schema()
        schema["properties"] = {"step": {"const": name}, **schema["properties"]}
        choices.append(schema | {"title": name, "required": ["step", *schema.get("required", [])]})
    return {"oneOf": choices}


def _recipe_schema() -> dict[str, Any]:
    properties = {
        "format_version": {"const": FORMAT_VERSION},
        "name": {"type": "string"},
        "description": {"type": "string"},
        **{section: {"type": "array", "items": _steps_schema(section)} for section in LISTS},
        **{section: _steps_schema(section) for section in TABLES},
        "study": parameter_model(Choice).model_json_schema(),
        "validation": parameter_model(Validation).model_json_schema(),
    }
    return {
        "title": "Recipe",
        "type": "object",
        "additionalProperties": False,
        "properties": properties,
    }


def schemas() -> dict[str, dict[str, Any]]:
    """Each schema by the name of its file."""
    named = {
        "store": store_schema(),
        "recipe": _recipe_schema(),
        "model": ModelAttributes.model_json_schema(),
        "summary": Summary.model_json_schema(),
        "comparison": ComparisonSummary.model_json_schema(),
        "outcomes": OutcomesSummary.model_json_schema(),
        "exploration": ExplorationSummary.model_json_schema(),
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {f"{name}.schema.json": dialect | schema for name, schema in named.items()}


if __name__ == "__main__":
    for file, content in schemas().items():
        (Path(sys.argv[1]) / file).write_text(json.dumps(content, indent=1) + "\n", "utf-8")
