"""The pages. Each is one document, whose policy lets it run its own script and style and nothing else."""

import base64
import hashlib
import json
import shlex
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from service.artifacts import Artifact
from service.report import frames, plots
from service.tables.columns import Column

SHOWN_FEATURES, SHOWN_CONTOURS = 12, 6
ASSETS = {
    name: (resources.files(__package__) / "static" / name).read_text() for name in ("style.css", "pages.js", "docs.js")
}


def _allowed(name: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(ASSETS[name].encode()).digest()).decode()}'"


_COMMON = (
    "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
POLICY = f"{_COMMON}; script-src {_allowed('pages.js')}; style-src {_allowed('style.css')}"
DOCS_POLICY = f"{_COMMON}; script-src 'self' {_allowed('docs.js')}; style-src 'self' 'unsafe-inline'"

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    assets={name: Markup(text) for name, text in ASSETS.items()}, width=frames.WIDTH, height=frames.HEIGHT
)
_templates.filters.update(number=frames.number_text, percent=lambda share: f"{share:.0%}", count="{:,}".format)


def index(root: str, models: list[dict[str, Any]], aliases: dict[str, str], following: int | None) -> str:
    return _templates.get_template("index.html").render(root=root, models=models, aliases=aliases, following=following)


def docs(root: str) -> str:
    return _templates.get_template("docs.html").render(root=root)


def report(root: str, model: dict[str, Any], artifact: Artifact | None, address: str, has_keys: bool) -> str:
    """`model` is as the API returns it. `artifact` is None unless it is ready."""
    if artifact is None:
        return _templates.get_template("unfinished.html").render(root=root, model=model)
    summary, vine = artifact.summary, artifact.model.vine
    types = {column.name: str(column.type) for column in artifact.description.columns}
    return _templates.get_template("report.html").render(
        root=root,
        model=model,
        summary=summary,
        shown=SHOWN_FEATURES,
        effects=plots.effect_plots(artifact.effects[:SHOWN_FEATURES], types),
        coverage=summary.validation and plots.coverage_plot(summary.validation),
        trees=plots.tree_plots(vine),
        contours=[plots.contour_plot(pair) for pair in vine.pairs[:SHOWN_CONTOURS]],
        command=curl_command(artifact, f"{address}{root}/models/{model['id']}/quantiles", has_keys),
    )


def curl_command(artifact: Artifact, url: str, has_keys: bool) -> str:
    middles = {effect.feature: effect.x[len(effect.x) // 2] for effect in artifact.effects}
    required = (artifact.description.columns[at] for at in artifact.model.features)
    row = {column.name: middles.get(column.name, _typical(column)) for column in required}
    # JSON's escapes keep every control character, and every letter that a terminal might mangle, out of the command.
    body = json.dumps({"data": [row], "levels": [0.05, 0.5, 0.95]})
    key = '  -H "Authorization: Bearer $VINEQUANT_KEY" \\\n' if has_keys else ""
    return f"curl {shlex.quote(url)} \\\n{key}  -H 'Content-Type: application/json' \\\n  -d {shlex.quote(body)}"


def _typical(column: Column) -> float | str | None:
    if isinstance(column.min, float) and isinstance(column.max, float):
        return float(f"{column.min / 2 + column.max / 2:.6g}")
    return column.levels[0] if column.levels else column.min
