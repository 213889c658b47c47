"""A model for people: a few lines for a terminal, a table for a notebook, and the report as a file."""

import html

from vinequant.report.wording import baseline_name, validated_rows
from vinequant.schema.artifact import Artifact

SHOWN_NAMES, SHOWN_WARNINGS = 12, 5


def printable(text: str) -> str:
    """Users' text on one line, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _listed(names: list[str], most: int = SHOWN_NAMES, between: str = ", ") -> str:
    return between.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "") or "none"


def _title(artifact: Artifact) -> str:
    name = f" {artifact.name!r}" if artifact.name else ""
    return f"vinequant model{name} of {_listed(artifact.description.targets or [artifact.description.target])}"


def _facts(artifact: Artifact) -> dict[str, str]:
    description, summary = artifact.description, artifact.summary
    used = f"{len(summary.required_features):,} of {len(description.features):,} features"
    facts = {
        "fitted on": f"{description.rows:,} rows, using {used}",
        "kind": f"{summary.vine}-vine" + " around a boosted centre" * summary.boosted,
        "order": _listed(summary.order) + " beyond the centre" * (summary.boosted and not summary.order),
        "importance": _listed([f"{item.feature} {item.share:.0%}" for item in summary.importance]),
        "validation": "none",
    }
    if description.exposure:
        facts["kind"] = f"a learnt rate times {description.exposure}"
        del facts["order"]
    if found := summary.validation:
        facts["validation"] = f"pinball loss {found.pinball:.4g}, against {found.baseline_pinball:.4g} without features"
        if found.naive_pinball is not None:
            facts["validation"] = (
                f"pinball loss {found.pinball:.4g}, against {found.naive_pinball:.4g} for {baseline_name(summary)}"
            )
        covered = (f"{share:.1%} for {float(promise):.0%}" for promise, share in found.coverage.items())
        facts["coverage"] = ", ".join(covered)
        facts["holds for"] = validated_rows(description, summary)
    for own in summary.targets[1:SHOWN_NAMES]:
        facts[f"of {own.name}"] = f"pinball loss {own.validation.pinball:.4g}" if own.validation else "none"
    if (timeline := summary.timeline) and timeline.series:
        facts["forecaster"] = (
            f"{timeline.series:,} series by {description.step}, with a vine on {_listed(timeline.order)}"
        )
    if description.warnings:
        facts["warnings"] = _listed(list(dict.fromkeys(item.code for item in description.warnings)), SHOWN_WARNINGS)
    return facts


def as_text(artifact: Artifact) -> str:
    lines = [_title(artifact), *(f"  {name:<11} {fact}" for name, fact in _facts(artifact).items())]
    return "\n".join(map(printable, lines))


def as_html(artifact: Artifact) -> str:
    left = 'style="text-align: left"'
    facts = _facts(artifact).items()
    rows = "".join(
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(fact)}</td></tr>" for name, fact in facts
    )
    # The classes keep a notebook from typesetting what stands between two dollar signs in a name.
    caption = f"<caption {left}><b>{html.escape(_title(artifact))}</b></caption>"
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{rows}</table>'


def report_of(artifact: Artifact) -> str:
    """The service's page, as a document that stands alone."""
    from vinequant.report import pages

    return pages.standalone_report(artifact)
