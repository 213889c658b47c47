"""Writes the pages of the reference that only repeat what the code states."""

import argparse
import inspect
import json
import re

import vinequant
from harness.tables import ROOT
from vinequant.api.app import create_app
from vinequant.commands.main import parser_of_commands
from vinequant.package.backtests import Backtest
from vinequant.package.forecasts import Forecast
from vinequant.runtime.settings import Settings
from vinequant.sklearn import VineQuantRegressor

FOLDER = ROOT / "docs" / "reference"
GENERATED = "`make reference` writes this page from the code."
# An object that has so many fields of an earlier one only names them.
FEWEST_SHARED = 4


def table(header, rows):
    lines = [
        "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)
    ]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def codes(names):
    return ", ".join(f"`{name}`" for name in names)


def names_in(schema):
    """Of the objects that it refers to."""
    return list(dict.fromkeys(re.findall(r"#/components/schemas/(\w+)", json.dumps(schema))))


def link_to(name):
    return f"[{name}](fields.md#{name.lower()})"


def kind_of(schema):
    if "$ref" in schema:
        return link_to(*names_in(schema))
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return codes(values)
    if "anyOf" in schema:
        return " or ".join(dict.fromkeys(kind_of(own) for own in schema["anyOf"] if own.get("type") != "null"))
    if schema.get("type") == "array":
        return f"list of {inner}" if (inner := kind_of(schema.get("items", {}))) else "list"
    if isinstance(values := schema.get("additionalProperties"), dict) and (inner := kind_of(values)):
        return f"map of {inner}"
    return schema.get("type", "")


def routes(schema):
    groups = {}
    for path, operations in schema["paths"].items():
        for method, own in operations.items():
            answers = [answer for status, answer in own["responses"].items() if status.startswith("2")][:1]
            parameters = [item["name"] for item in own.get("parameters", []) if item["in"] != "path"]
            takes = [*map(link_to, names_in(own.get("requestBody"))[:1]), *(f"`{name}`" for name in parameters)]
            meaning, gives = own.get("description") or f"{own['summary']}.", map(link_to, names_in(answers)[:1])
            row = f"`{method.upper()} {path}`", meaning, ", ".join(takes), "".join(gives)
            groups.setdefault(own["tags"][0], []).append(row)
    yield "# Routes"
    yield (
        f"{GENERATED} [The API](api.md) explains what the routes have in common, and how they work together. "
        "Beside its body, a route takes the query parameters and headers that are listed."
    )
    for name, rows in groups.items():
        yield f"## {name.capitalize()}"
        yield table(["route", "what it does", "takes", "gives"], rows)


def fields(schema):
    objects, shown = schema["components"]["schemas"], {}
    operations = [own for path in schema["paths"].values() for own in path.values()]
    yield "# Fields"
    yield f"{GENERATED} It lists the objects that the [routes](routes.md) take and give."
    for title, part in {"Requests": "requestBody", "Answers": "responses"}.items():
        yield f"## {title}"
        # The names of inner objects join the list while it is read.
        for name in (names := names_in([own.get(part) for own in operations])):
            names += [inner for inner in names_in(objects[name]) if inner not in names]
            if name not in shown:
                yield from _object(name, objects[name], shown, part == "requestBody")


def _object(name, schema, shown, is_request):
    rows = []
    for field, own in schema.get("properties", {}).items():
        # The schema describes in words a type that generated clients can't take.
        meaning, kind = own.get("description", ""), kind_of(own)
        if listed := re.search(r" ?One of: (.*?)\.(?= The default|$)", meaning):
            meaning, kind = meaning.replace(listed[0], ""), listed[1].removesuffix(", null").replace("array", "list")
        is_required = is_request and field in schema.get("required", ())
        rows.append((f"`{field}`", kind, meaning + " It is required." * is_required))
    like = max(shown, key=lambda other: len(set(shown[other]) & set(rows)), default=None)
    shared = [row for row in rows if row in shown.get(like, ())]
    shown[name] = rows = rows if len(shared) < FEWEST_SHARED else [row for row in rows if row not in shared]
    yield f"### {name}"
    yield " ".join(schema.get("description", "").split())
    if len(shared) >= FEWEST_SHARED:
        yield f"It has these fields of {link_to(like)}: {', '.join(row[0] for row in shared)}."
    yield table(["field", "type", "meaning"], rows) if rows else ""


def _default(name, value):
    if name.endswith("_bytes") and value:
        unit, shift = next(pair for pair in (("GiB", 30), ("MiB", 20), ("KiB", 10)) if value >> pair[1])
        return f"{value >> shift} {unit}"
    if isinstance(value, bool | str) and value != "":
        return f"`{str(value).lower()}`"
    return f"{value:,}" if value else "none"


def settings():
    yield "# Settings"
    yield (
        f"{GENERATED} Each setting is an environment variable with the prefix `VINEQUANT_`. Give a size as a number of "
        "bytes. In a container, some defaults [follow its limits](operations.md#memory-and-threads)."
    )
    rows = [
        (f"`{name.upper()}`", "" if own.default_factory else _default(name, own.default), own.description)
        for name, own in Settings.model_fields.items()
    ]
    yield table(["setting", "default", "meaning"], rows)
    yield "`NUMBA_CACHE_DIR` and `VINEQUANT_BUILT_KERNELS`, which earlier releases read, have no effect."


def _commands(parser, name, shown):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for choice in action._choices_actions:
                own, words = action.choices[choice.dest], f"{name} {choice.dest}"
                yield f"## {words}"
                yield f"{choice.help[0].upper()}{choice.help[1:]}."
                rows = [
                    (codes(flag.option_strings or [flag.metavar]), flag.help % vars(flag))
                    for flag in own._actions
                    if flag.help and flag.dest != "help"
                ]
                if len(shared := [row for row in rows if row in shown.get("vinequant fit", ())]) > 4 * FEWEST_SHARED:
                    yield "It takes the flags with which `vinequant fit` describes a fit, and these."
                    rows = [row for row in rows if row not in shared]
                shown[words] = rows
                yield table(["argument", "meaning"], rows) if rows else ""
                yield from _commands(own, words, shown)


def commands():
    yield "# Commands"
    yield f"{GENERATED} A default stands in brackets. The [Python page](python.md#the-command) has examples."
    yield from _commands(parser_of_commands(), "vinequant", {})


def _call(name, function):
    parameters = [own.replace(annotation=own.empty) for own in inspect.signature(function).parameters.values()]
    return f"`{name}{inspect.Signature([own for own in parameters if own.name != 'self'])}`"


def package():
    yield "# The package's names"
    yield f"{GENERATED} [Python and the command line](python.md) explains how to use them."
    for name in ("fit", "backtest", "load"):
        function = getattr(vinequant, name)
        yield from (f"## vinequant.{name}", _call(name, function), inspect.getdoc(function))
    for kind in (vinequant.Model, Forecast, Backtest, VineQuantRegressor):
        described, _, parameters = inspect.getdoc(kind).partition("\n\nParameters\n")
        yield from (f"## {kind.__name__}", described, parameters and f"```text\nParameters\n{parameters}\n```")
        rows = [
            (_call(name, own) if callable(own) else f"`{name}`", inspect.getdoc(own) if own.__doc__ else "")
            for name, own in vars(kind).items()
            if (isinstance(own, property) or inspect.isfunction(own)) and not name.startswith("_")
        ]
        yield table(["member", "meaning"], rows)


def pages():
    schema = create_app(Settings(database_url="sqlite:///unused.db")).openapi()
    found = {"routes": routes(schema), "fields": fields(schema), "settings": settings()}
    found |= {"commands": commands(), "package": package()}
    return {FOLDER / f"{name}.md": "\n\n".join(filter(None, parts)) + "\n" for name, parts in found.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
