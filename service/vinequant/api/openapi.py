"""The OpenAPI schema. Routes read their own bodies, so those are described here."""

import json
import math
from datetime import date, timedelta
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from vinequant.api.problems import Problem

REFERENCE = "#/components/schemas/{model}"
# Filled as the routes are declared.
BODIES: dict[type[BaseModel], None] = {}
BINARY = {"type": "string", "format": "binary"}
EXAMPLE_ROWS = [
    [day, distance, stops, round(8 + 2.5 * distance + 3 * stops + (1 + distance / 4) * math.sin(row * row), 1)]
    for row in range(40)
    for day, distance, stops in [(str(date(2025, 1, 1) + timedelta(row)), 1 + row * 7 % 20, row % 3)]
]
TRAINING_EXAMPLE = {
    "target": "minutes",
    "data": {"columns": ["day", "distance_km", "stops", "minutes"], "data": EXAMPLE_ROWS},
}
QUERY_EXAMPLE = {"data": [{"day": "2025-02-10", "distance_km": 12, "stops": 1, "minutes": 42}]}


def request_body(schema: type[BaseModel], example: dict[str, Any] | None, takes_form: bool = True) -> dict[str, Any]:
    """A route's `openapi_extra`. Without an example, the route takes a form only."""
    content: dict[str, Any] = {}
    if example:
        BODIES[schema] = None
        content["application/json"] = {"schema": {"$ref": REFERENCE.format(model=schema.__name__)}, "example": example}
    if takes_form:
        required = [name for name, field in schema.model_fields.items() if field.is_required()]
        text = {"type": "string", "default": "", "description": "Plain text for a string, and otherwise JSON."}
        properties = {name: BINARY if name in ("data", "artifact") else text for name in schema.model_fields}
        content["multipart/form-data"] = {"schema": {"type": "object", "properties": properties, "required": required}}
    return {"requestBody": {"required": True, "content": content}}


def _add_sentence(field: dict[str, Any], sentence: str) -> None:
    field["description"] = f"{field.get('description', '')} {sentence}".strip()


def _kind_of(choice: dict[str, Any]) -> str:
    if "const" in choice:
        return json.dumps(choice["const"])
    return f"array of {_kind_of(choice['items'])}" if choice.get("items") else str(choice.get("type", "object"))


def _simplify(field: dict[str, Any]) -> None:
    """For a choice of types a generator makes a wrapper class, or keeps only the first. Without one it takes any."""
    choices = [{"type": kind} for kind in field["type"]] if isinstance(field.get("type"), list) else field.get("anyOf")
    if choices and sum(choice.get("type") != "null" for choice in choices) > 1:
        field.pop("anyOf", None)
        field.pop("type", None)
        _add_sentence(field, f"One of: {', '.join(map(_kind_of, choices))}.")
    for part in (*field.get("anyOf", ()), field.get("items"), field.get("additionalProperties")):
        if isinstance(part, dict):
            _simplify(part)


def _state_default(field: dict[str, Any]) -> None:
    """A generated client sends every default that it knows, and an option that is sent overrules the preset."""
    if (default := field.pop("default", None)) is not None:
        _add_sentence(field, f"The default is `{json.dumps(default)}`.")


def schema_of(app: FastAPI, has_keys: bool) -> dict[str, Any]:
    servers = [{"url": app.root_path}] if app.root_path else None
    schema = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes, servers=servers
    )
    models: list[type[BaseModel]] = [*BODIES, Problem]
    _, bodies = models_json_schema([(model, "validation") for model in models], ref_template=REFERENCE)
    components = schema["components"]
    components["schemas"] = {**bodies["$defs"], **components["schemas"]}
    for name, model in components["schemas"].items():
        for field in model.get("properties", {}).values():
            _simplify(field)
            if name in bodies["$defs"]:
                _state_default(field)
    for operation in (operation for path in schema["paths"].values() for operation in path.values()):
        if "application/zip" in (content := operation["responses"].get("200", {}).get("content", {})):
            content["application/zip"] = {"schema": BINARY}
    if has_keys:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}]
    return schema
