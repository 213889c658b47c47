"""The pages. Each is one document, whose policy lets it run its own script and style and nothing else."""

import base64
import hashlib
import json
import shlex
from importlib import resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from vinequant.report import frames, plots, time_plots, vine_plots, wording
from vinequant.report.series_plot import series_plot
from vinequant.report.typical import Entry, typical_row
from vinequant.schema.artifact import Artifact
from vinequant.schema.summary import Summary
from vinequant.tables.series.horizons import distance_words
from vinequant.tables.series.time_parts import joined_name

SHOWN_FEATURES = 12
SCRIPTS = (
    "pages.js",
    "columns.js",
    "upload.js",
    "drawing.js",
    "what_if.js",
    "download.js",
    "targets.js",
    "actions.js",
    "choices.js",
)
ASSETS = {
    name: (resources.files(__package__) / "static" / name).read_text("utf-8")
    for name in ("style.css", "docs.js", *SCRIPTS)
}


def _allowed(name: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(ASSETS[name].encode()).digest()).decode()}'"


_COMMON = (
    "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
POLICY = f"{_COMMON}; script-src {' '.join(map(_allowed, SCRIPTS))}; style-src {_allowed('style.css')}"
DOCS_POLICY = f"{_COMMON}; script-src 'self' {_allowed('docs.js')}; style-src 'self' 'unsafe-inline'"

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    assets={name: Markup(text) for name, text in ASSETS.items()},
    width=frames.WIDTH,
    height=frames.HEIGHT,
    right=frames.RIGHT,
    meanings=wording.MEANINGS,
    served=True,
)
_templates.filters.update(
    number=frames.number_text,
    percent=lambda share: f"{share:.0%}",
    count="{:,}".format,
    distance=distance_words,
    moment=wording.moment_words,
)


class Site(NamedTuple):
    """The service that a page belongs to. `address` is as the browser reached it, and `root` follows that."""

    root: str
    address: str
    has_keys: bool
    aliases: dict[str, str]


def index(
    root: str, models: list[dict[str, Any]], aliases: dict[str, str], sought: str, links: dict[str, dict[str, int]]
) -> str:
    """`links` has the query parameters of the pages beside this one."""
    page = {"root": root, "models": models, "aliases": aliases, "sought": sought, "links": links}
    return _templates.get_template("index.html").render(page)


def missing(root: str) -> str:
    return _templates.get_template("missing.html").render(root=root)


def document(template: str, **page: Any) -> str:
    """A page that needs no service."""
    return _templates.get_template(template).render(served=False, **page)


def docs(root: str) -> str:
    return _templates.get_template("docs.html").render(root=root)


def report(
    site: Site, model: dict[str, Any], artifact: Artifact | None, series: str | None = None, target: int = 0
) -> str:
    """`model` is as the API returns it. `artifact` is None unless it is ready. The page is of one `target`."""
    page = {"root": site.root, "aliases": site.aliases}
    if artifact is None:
        return _templates.get_template("unfinished.html").render(page, model=model)
    members = [artifact, *artifact.others]
    entries = (entry for own in (*members, members[target]) for entry in typical_row(own, series))
    row = list({entry.name: entry for entry in entries}.values())
    command = curl_command(row, f"{site.address}{site.root}/models/{model['id']}/quantiles", site.has_keys)
    model = {**model, "target": members[target].description.target}
    return _report(
        members[target], series, **page, model=model, row=row, command=command, targets=artifact.summary.targets
    )


def standalone_report(artifact: Artifact) -> str:
    """The report as a file: without the links, forms and scripts that need a service."""
    return _report(
        artifact,
        None,
        served=False,
        model={"name": artifact.name, **dict(artifact.description)},
        targets=artifact.summary.targets,
    )


def _report(artifact: Artifact, series: str | None, **page: Any) -> str:
    description, summary = artifact.description, artifact.summary
    types = {column.name: str(column.type) for column in description.columns}
    edges = vine_plots.edges_of(artifact)
    return _templates.get_template("report.html").render(
        **page,
        summary=summary,
        target=description.target_column,
        options=description.options,
        shown=SHOWN_FEATURES,
        is_plain_own=_is_plain_own(summary),
        validated_rows=wording.validated_rows(description, summary),
        time_name=joined_name(description.time_names),
        baseline_name=wording.baseline_name(summary),
        forecast=artifact.forecaster and series_plot(artifact, artifact.forecaster, series),
        effects=plots.effect_plots(artifact.effects[:SHOWN_FEATURES], types),
        coverage=summary.validation and plots.coverage_plot(summary.validation),
        survival=plots.survival_plots(summary.censoring),
        fans=time_plots.fan_plots(summary.timeline.backtests if summary.timeline else []),
        track=time_plots.track_plots(summary.track_record, summary.validation),
        track_coverage=time_plots.overall_coverage(summary.track_record),
        own_pairs=summary.pairs or vine_plots.stored_pairs(artifact),
        trees=vine_plots.tree_plots(edges),
        contours=list(map(vine_plots.contour_plot, edges)),
    )


def _is_plain_own(summary: Summary) -> bool:
    """Whether `plain_vine` is the vine that the summary's own steps describe."""
    plain = summary.plain_vine
    return plain is not None and [step.gain for step in plain.steps] == [step.gain for step in summary.steps]


def curl_command(row: list[Entry], url: str, has_keys: bool) -> str:
    # JSON's escapes keep every control character, and every letter that a terminal might mangle, out of the command.
    body = json.dumps({"data": [{entry.name: entry.value for entry in row}], "levels": [0.05, 0.5, 0.95]})
    key = '  -H "Authorization: Bearer $VINEQUANT_KEY" \\\n' if has_keys else ""
    return f"curl {shlex.quote(url)} \\\n{key}  -H 'Content-Type: application/json' \\\n  -d {shlex.quote(body)}"
