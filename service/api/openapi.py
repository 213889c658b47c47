"""The OpenAPI schema. Routes read their own bodies, so those are described here."""

import math
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from service.api import schemas
from service.api.problems import Problem
from service.fields import Body, TableBody, Training
from service.queries.catalogue import QUERIES

REFERENCE = "#/components/schemas/{model}"
BODIES: list[type[BaseModel]] = [
    *(schema for schema in vars(schemas).values() if isinstance(schema, type) and issubclass(schema, Body)),
    *(query.fields for query in QUERIES.values()),
    TableBody,
    Training,
]
EXAMPLE_ROWS = [
    [distance, stops, round(8 + 2.5 * distance + 3 * stops + (1 + distance / 4) * math.sin(row * row), 1)]
    for row in range(40)
    for distance, stops in [(1 + row * 7 % 20, row % 3)]
]
TRAINING_EXAMPLE = {"target": "minutes", "data": {"columns": ["distance_km", "stops", "minutes"], "data": EXAMPLE_ROWS}}
QUERY_EXAMPLE = {"data": [{"distance_km": 12, "stops": 1, "minutes": 42}]}


def request_body(schema: type[BaseModel], example: dict[str, Any] | None, takes_form: bool = True) -> dict[str, Any]:
    """A route's `openapi_extra`. Without an example, the route takes a form only."""
    content: dict[str, Any] = {}
    if example:
        content["application/json"] = {"schema": {"$ref": REFERENCE.format(model=schema.__name__)}, "example": example}
    if takes_form:
        required = [name for name, field in schema.model_fields.items() if field.is_required()]
        text = {"type": "string", "default": "", "description": "Plain text for a string, and otherwise JSON."}
        file = {"type": "string", "format": "binary"}
        properties = {name: file if name in ("data", "artifact") else text for name in schema.model_fields}
        content["multipart/form-data"] = {"schema": {"type": "object", "properties": properties, "required": required}}
    return {"requestBody": {"required": True, "content": content}}


def schema_of(app: FastAPI, has_keys: bool) -> dict[str, Any]:
    servers = [{"url": app.root_path}] if app.root_path else None
    schema = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes, servers=servers
    )
    models: list[type[BaseModel]] = [*BODIES, Problem]
    _, bodies = models_json_schema([(model, "validation") for model in models], ref_template=REFERENCE)
    components = schema["components"]
    components["schemas"] = {**bodies["$defs"], **components["schemas"]}
    if has_keys:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}]
    return schema
