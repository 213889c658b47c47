"""The headline table and the plots of the manual, from the tables of its appendix. It measures nothing itself."""

import os
import re
import statistics

import matplotlib.pyplot as plt

from benchmarks.reporting import WRITES, geometric_mean, print_table
from harness.tables import ROOT

APPENDIX = (ROOT / "docs" / "appendix" / "accuracy.md").read_text()
BEST = "best of 5 forests and boosters"
# The peer, and the first header and the column of the tables with the ratio of losses and with the 90% coverage.
TASKS = {
    "shuffled rows": (BEST, ("pinball loss", "ours"), ("table | splits", "90%")),
    "the same tables": ("AutoGluon's default preset", ("the suite", "ours / AutoGluon's"), None),
    "new groups": (BEST, ("new groups", "loss / best peer's"), ("new groups", "90% coverage")),
    "later rows": ("the same, with lags", ("later rows", "loss / best peer's"), ("later rows", "90% coverage")),
    "forecasts": ("leading pretrained model", ("published task", "ratio"), ("task | 90% coverage", "90% coverage")),
    "text": ("best of 3 boosters", ("text", "/ the best"), ("text", "90% coverage")),
}
PURPLE = "#6b2d8c"


def column(start, name):
    """By table, without the averages."""
    lines = re.search(rf"^\| {re.escape(start)} \|.*\n(\|.*\n)+", APPENDIX, re.M)[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0]: float(row[header.index(name)]) for row in rows if not row[0].endswith(("mean", "median"))}


def percentages(source):
    return {name: own * (100 if own <= 1 else 1) for name, own in column(*source).items()} if source else {}


def headline(task, peer, losses, coverages):
    ratios, shares = list(column(*losses).values()), list(percentages(coverages).values())
    covered = [f"{pick(shares):.0f}%" if shares else "" for pick in (statistics.mean, min)]
    return f"{task} ({len(ratios)})", peer, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}", *covered


def plot(name, rows, label, mark, worst):
    """A line of dots for each task, with the `worst` table named."""
    figure, axes = plt.subplots(figsize=(8, 0.8 + 0.5 * len(rows)), layout="constrained")
    axes.axvline(mark, color="grey", linewidth=1)
    for at, values in enumerate(rows.values()):
        axes.scatter(values.values(), [at] * len(values), color=PURPLE, alpha=0.55, linewidths=0)
        table = worst(values, key=values.get)
        axes.annotate(table, (values[table], at), (0, 6), textcoords="offset points", ha="center", fontsize=8)
    axes.set(yticks=range(len(rows)), yticklabels=rows, ylim=(len(rows) - 0.5, -0.6), xlabel=label)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=110)


if __name__ == "__main__":
    header = [
        "task (tables)",
        "peer",
        "our loss / the peer's",
        "on the worst table",
        "90% covers",
        "on the worst table",
    ]
    print_table(header, [headline(task, *sources) for task, sources in TASKS.items()])
    if os.environ.get(WRITES):
        losses = {f"{task}\n{peer}": column(*source) for task, (peer, source, _) in TASKS.items()}
        plot("losses", losses, "our loss / the peer's; left of the line is better", 1, max)
        coverages = {task: percentages(source) for task, (_, _, source) in TASKS.items() if source}
        plot("coverage", coverages, "test rows within their 90% interval, in percent", 90, min)
