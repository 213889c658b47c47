"""The plots of a model's back-tests, and of a recalibrated model's track record."""

from dataclasses import replace

from vinequant.regression.dataset import DAY
from vinequant.report.frames import BOTTOM, LEFT, RIGHT, TOP, Axis, Frame, position_of
from vinequant.report.plots import Plot
from vinequant.schema.summary import Backtest, Batch, Validation

FAN_LEVELS, PROMISED_PERCENT = 5, 90
# More dots than this would hide their line.
MOST_DOTS = 40


def fan_plots(backtests: list[Backtest]) -> list[Plot]:
    return [_fan(test) for test in backtests if _is_whole(test)]


def _is_whole(test: Backtest) -> bool:
    """An imported artifact may hold anything."""
    is_even = all(len(row) == FAN_LEVELS for row in test.quantiles)
    return is_even and len(test.times) == len(test.quantiles) == len(test.outcomes) > 0


def _fan(test: Backtest) -> Plot:
    origin, times = position_of(test.origin), list(map(position_of, test.times))
    x, quantiles = times, test.quantiles
    if len(times) == 1:
        # A band over one time would have no width.
        room = (times[0] - origin) / 4
        x, quantiles = [times[0] - room, times[0] + room], quantiles * 2
    lowest, lower, median, upper, highest = zip(*quantiles, strict=True)
    frame = Frame.around([origin, *x], [*lowest, *highest, *test.outcomes])
    if isinstance(test.origin, str):
        part = slice(0, 10) if times[-1] - origin >= DAY else slice(11, 16)
        shown = {0} if len(times) == 1 else {len(times) // 8, min(3 * len(times) // 4, len(times) - 1)}
        labels = tuple((times[at], str(test.times[at])[part] or "00:00") for at in sorted(shown))
        frame = replace(frame, x=replace(frame.x, labels=labels))
    return {
        "origin": test.origin,
        "frame": frame,
        "bands": [frame.band(x, lowest, highest), frame.band(x, lower, upper)],
        "median": frame.points(x, median),
        "dots": frame.dots(times, test.outcomes),
    }


def overall_coverage(batches: list[Batch]) -> float:
    return sum(batch.coverage * batch.rows for batch in batches) / max(sum(batch.rows for batch in batches), 1)


def track_plots(batches: list[Batch], validation: Validation | None) -> list[Plot]:
    """Coverage beside its promise, and loss beside that of the validation."""
    if not batches:
        return []
    numbers = [batch.number for batch in batches]
    coverages, losses = [100 * batch.coverage for batch in batches], [batch.pinball for batch in batches]
    expected = validation.pinball if validation else None
    return [
        _by_batch(numbers, coverages, [50, 100], PROMISED_PERCENT)
        | {"title": "Coverage of 90% intervals", "up": "coverage, %"},
        _by_batch(numbers, losses, [0], expected) | {"title": "Pinball loss", "up": "loss"},
    ]


def _by_batch(numbers: list[int], values: list[float], span: list[float], guide: float | None) -> Plot:
    ends = [min(numbers) - 0.5, max(numbers) + 0.5]
    labels = tuple((float(number), f"{number:,}") for number in numbers[:: -(-len(numbers) // 5)])
    guides = [] if guide is None else [guide, guide]
    across = replace(Axis.around(ends, LEFT, RIGHT), labels=labels)
    frame = Frame(across, Axis.around([*values, *span, *guides], BOTTOM, TOP))
    return {
        "frame": frame,
        "line": frame.points(numbers, values),
        "dots": frame.dots(numbers, values) if len(numbers) <= MOST_DOTS else [],
        "guide": frame.points(ends, guides) if guides else "",
    }
