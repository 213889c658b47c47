"""The flags of the subcommands, and the API's fields that they stand for."""

import argparse
import json
from typing import Any, NoReturn

JSON_FIELDS = ("columns", "format", "options")
# Any other flag is the field of its name.
OWN_FLAGS = ("command", "file", "model", "other", "fields", "quiet", "output", "threads", "route", "report")
OPTIONS = ("effort", "vine", "seed")


class OneLineParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {' '.join(message.split())}. See {self.prog} --help.\n")


def _object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise argparse.ArgumentTypeError("""must be a JSON object, such as '{"name": "value"}'""")
    return value


def _numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as 0.95") from None


def _time(text: str) -> str | bool:
    return False if text == "false" else text


def _horizon(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _pick(text: str) -> Any:
    """A series of several columns is a JSON list."""
    try:
        return json.loads(text) if text.startswith("[") else text
    except (ValueError, RecursionError):
        return text


def _add_levels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--levels", type=_numbers, nargs="+", action="extend", metavar="LEVEL", help="the levels (0.05 0.5 0.95)"
    )


def _add_table(parser: argparse.ArgumentParser, what: str = "the table", count: Any = None) -> None:
    help = f"{what}: CSV, Excel, Parquet or JSON; - is standard input"
    parser.add_argument("file", metavar="FILE", nargs=count, help=help)
    parser.add_argument("--format", type=_object, metavar="JSON", help="""how to read it, as '{"decimal": ","}'""")
    parser.add_argument("--fields", type=_object, metavar="JSON", help="any fields of the API; a flag wins over them")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no warnings, progress or summary")


def _add_columns(parser: argparse.ArgumentParser, flag: str, help: str) -> None:
    parser.add_argument(flag, nargs="+", action="extend", metavar="COLUMN", help=help)


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        default="-",
        metavar="FILE",
        help="the file to write, in the format of its ending (standard output)",
    )


def _add_training(fit: argparse.ArgumentParser, needs_target: bool = True) -> None:
    _add_table(fit)
    fit.add_argument(
        "--target",
        required=needs_target,
        action="append",
        metavar="COLUMN",
        help="the column to predict; repeat it for several",
    )
    _add_columns(fit, "--features", "the columns that may be used (all the others)")
    fit.add_argument("--weights", metavar="COLUMN", help="a column of row weights")
    fit.add_argument("--censored", metavar="COLUMN", help="true or 1 where the target is only a bound")
    fit.add_argument("--event", metavar="COLUMN", help="true or 1 where the target is exact")
    fit.add_argument("--event-value", metavar="CELL", help="the cell that means the event, such as 2 or Dead")
    fit.add_argument("--censoring", help="right or left: whether the true value is above a bound or below (right)")
    fit.add_argument("--exposure", metavar="COLUMN", help="what the target's mean is in proportion to")
    fit.add_argument("--time", type=_time, metavar="COLUMN", help="what orders the rows: a column, YEAR,MONTH or false")
    fit.add_argument("--horizon", type=_horizon, help="how far ahead you will predict, such as P7D, or in steps")
    _add_columns(fit, "--series", "the columns that name a series (found)")
    fit.add_argument("--holidays", nargs="+", action="extend", metavar="PLACE", help="such as US or DE-BY")
    _add_columns(fit, "--past-features", "columns that are not known ahead")
    fit.add_argument("--step", type=_horizon, help="such as day, month or PT15M (found)")
    fit.add_argument("--aggregate", help="sum or mean: make one row of a series' rows in each step")
    fit.add_argument("--absent", help="missing or zero: what a step without a row means")
    fit.add_argument("--last-period", help="complete or partial (guessed)")
    _add_columns(fit, "--groups", "rows that agree in these columns are one group")
    fit.add_argument("--effort", help="quick, normal or thorough")
    fit.add_argument("--vine", help="auto, C or D")
    fit.add_argument("--seed", type=int, help="the fit's seed (0)")
    fit.add_argument("--columns", type=_object, metavar="JSON", help="""types and bounds, as '{"y": {"min": 0}}'""")
    fit.add_argument("--options", type=_object, metavar="JSON", help="""how to fit, as '{"preset": "paper"}'""")
    fit.add_argument("--threads", type=int, help="threads to use (the cores, up to 8)")


def add_commands(commands: "argparse._SubParsersAction[Any]") -> None:
    fit = commands.add_parser("fit", help="fit a model to a file, with no server")
    refit = commands.add_parser("refit", help="fit a model's fields again to a new file; flags change them")
    refit.add_argument("model", metavar="MODEL", help="an artifact, from `vinequant fit` or the service")
    for parser in (fit, refit):
        _add_training(parser, needs_target=parser is fit)
        parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the artifact to write")
        parser.add_argument("--name", help="a label for the model")
        parser.add_argument("--tags", type=_object, metavar="JSON", help="""texts by name, as '{"team": "sales"}'""")
    refit.add_argument("--most-rows", type=int, help="drop the oldest rows beyond so many")

    compare = commands.add_parser("compare", help="write JSON that says which of two models is better on a file")
    compare.add_argument("model", metavar="MODEL", help="an artifact")
    compare.add_argument("other", metavar="OTHER", help="another")
    _add_table(compare, "rows with their targets")
    _add_levels(compare)
    _add_columns(compare, "--groups", "columns in which dependent rows agree")
    compare.add_argument("--target", metavar="COLUMN", help="one of several targets")
    _add_output(compare)

    backtest = commands.add_parser("backtest", help="write CSV with forecasts from earlier times, beside the truth")
    _add_training(backtest)
    _add_levels(backtest)
    backtest.add_argument("--windows", type=int, help="how many of the table's last horizons to test on (up to 4)")
    backtest.add_argument("--origins", nargs="+", action="extend", metavar="TIME", help="the last time of each model")
    backtest.add_argument("--refit", action="store_const", const=True, help="fit again for each window (update)")
    backtest.add_argument("--report", metavar="FILE", help="an HTML page with plots to write")
    _add_output(backtest)

    predict = commands.add_parser("predict", help="write CSV with a line of quantiles for each row of a file")
    predict.add_argument("model", metavar="MODEL", help="an artifact, from `vinequant fit` or the service")
    _add_table(predict)
    _add_levels(predict)
    _add_columns(predict, "--keep", "columns to pass through, such as an id")
    predict.add_argument("--coverage", type=float, help="the central interval, such as 0.9, in place of quantiles")
    predict.add_argument("--above", metavar="COLUMN", help="values that the target is known to exceed")
    predict.add_argument("--target", metavar="COLUMN", help="one of several targets (all)")
    _add_columns(predict, "--given", "targets whose values are in the file")
    predict.add_argument(
        "--only",
        nargs="*",
        action="extend",
        metavar="COLUMN",
        help="the features that are given; the others are unknown",
    )
    _add_columns(predict, "--as-levels", "features whose values are levels of their training distribution")
    predict.add_argument("--side", help="for --route shortfall: upper or lower (upper)")
    predict.add_argument("--joint", action="store_const", const=True, help="a box that holds all targets together")
    predict.add_argument("--route", help="another prediction route of the API, such as mean, evaluate or explain")
    predict.add_argument("--background", metavar="FILE", help="for --route explain, the rows to compare with")
    _add_output(predict)

    forecast = commands.add_parser("forecast", help="write CSV with the quantiles of each series' next steps")
    forecast.add_argument("model", metavar="MODEL", help="an artifact, from `vinequant fit` or the service")
    _add_table(forecast, "the features that are known ahead, if there are any", "?")
    _add_levels(forecast)
    forecast.add_argument("--steps", type=int, help="how many (the horizon)")
    forecast.add_argument(
        "--series", type=_pick, nargs="+", action="extend", metavar="LABEL", help="""some only: a, or '["a", 1]'"""
    )
    forecast.add_argument(
        "--by", nargs="*", action="extend", metavar="COLUMN", help="totals by these; with none, of all"
    )
    forecast.add_argument("--cumulative", action="store_const", const=True, help="sums from the first step on")
    _add_output(forecast)

    report = commands.add_parser("report", help="write a model's report as one HTML file")
    report.add_argument("model", metavar="MODEL", help="an artifact, from `vinequant fit` or the service")
    _add_output(report)


def fields_of(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    fields = dict(given.get("fields", {}))
    fields |= {name: value for name, value in given.items() if name not in OWN_FLAGS + JSON_FIELDS + OPTIONS}
    if isinstance(target := fields.get("target"), list) and len(target) == 1:
        fields["target"] = target[0]
    if "levels" in given:
        fields["levels"] = [level for levels in given["levels"] for level in levels]
    nested = {name: given.get(name, {}) for name in JSON_FIELDS}
    nested["options"] = nested["options"] | {name: given[name] for name in OPTIONS if name in given}
    for name, values in nested.items():
        if values:
            fields[name] = fields[name] | values if isinstance(fields.get(name), dict) else values
    return fields
