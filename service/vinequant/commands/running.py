"""What the subcommands do, and how they end."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import vinequant
from vinequant import InputError
from vinequant.commands.arguments import fields_of
from vinequant.commands.progress import progress_bar
from vinequant.model import comparison_of, result_of
from vinequant.package.display import printable
from vinequant.package.files import check_writable, write_whole
from vinequant.queries.catalogue import FORECAST
from vinequant.queries.rows import Result
from vinequant.queries.writing import csv_pieces, json_pieces, parquet_pieces
from vinequant.tables.errors import Notice
from vinequant.tables.sources import Upload

STANDARD = "-"
SHOWN_WARNINGS, SHOWN_ROWS = 20, 5


def _read(path: str) -> bytes:
    if path != STANDARD:
        return Path(path).read_bytes()
    if sys.stdin is None:
        raise InputError("Standard input is closed.")
    return sys.stdin.buffer.read()


def _write(path: str, pieces: Iterable[bytes]) -> None:
    if path != STANDARD:
        write_whole(path, pieces)
        return
    # A buffer of its own leaves nothing for Python to flush at exit, where a failure would print a trace.
    with open(1, "wb", closefd=False) as stream:
        stream.writelines(pieces)


def _check_paths(arguments: argparse.Namespace) -> None:
    sources = [
        getattr(arguments, name) for name in ("model", "other", "file", "background") if getattr(arguments, name, None)
    ]
    if sources.count(STANDARD) > 1:
        raise InputError("Only one of the files can be standard input.")
    for name in {arguments.output, getattr(arguments, "report", None) or STANDARD} - {STANDARD}:
        check_writable(output := Path(name))
        if output.is_file() and any(path != STANDARD and output.samefile(path) for path in sources):
            raise InputError(f"The output {name!r} is an input too. Choose another name.")


def _tell(kind: str, message: str) -> None:
    if sys.stderr is not None:
        print(f"vinequant: {kind}: {printable(message)}", file=sys.stderr)


def _warn(notices: list[Notice]) -> None:
    for notice in notices[:SHOWN_WARNINGS]:
        rows = notice.rows or []
        shown = ", ".join(map(str, rows[:SHOWN_ROWS])) + ", ..." * (len(rows) > SHOWN_ROWS)
        _tell("warning", notice.message + f" Rows, from 0: {shown}" * bool(rows))
    if len(notices) > SHOWN_WARNINGS:
        _tell("warning", f"There are {len(notices) - SHOWN_WARNINGS:,} more.")


def _training_fields(arguments: argparse.Namespace) -> dict[str, Any]:
    if own := {"data", "threads", "progress"} & (fields := fields_of(arguments)).keys():
        raise InputError(f"--fields can't hold {min(own)!r}.")
    return fields


def _backtest(arguments: argparse.Namespace) -> None:
    fields, content = _training_fields(arguments), _read(arguments.file)
    with progress_bar(not arguments.quiet) as listener:
        found = vinequant.backtest(content, threads=arguments.threads, progress=listener, **fields)
    _answer(arguments, found.result)
    if arguments.report:
        _write(arguments.report, [found.report().encode(errors="replace")])
    if not arguments.quiet and sys.stderr is not None:
        print(found, file=sys.stderr)


def _fit(arguments: argparse.Namespace) -> None:
    fields, is_piped = _training_fields(arguments), arguments.output == STANDARD
    if is_piped and os.isatty(1):
        raise InputError("A model is no text for a terminal. Give -o a file's name.")
    content = _read(arguments.file)
    with progress_bar(not arguments.quiet) as listener:
        fit: Any = vinequant.load(_read(arguments.model)).refit if arguments.command == "refit" else vinequant.fit
        model = fit(
            Upload.named(content, arguments.file.removeprefix(STANDARD)),
            threads=arguments.threads,
            progress=listener,
            **fields,
        )
    _write(arguments.output, [model.to_bytes()])
    if not arguments.quiet:
        _warn(model.description.warnings)
        if not is_piped:
            _write(STANDARD, [f"{model}\n".encode(sys.getfilesystemencoding(), "backslashreplace")])


def _predict(arguments: argparse.Namespace) -> None:
    model, fields = vinequant.load(_read(arguments.model)), fields_of(arguments)
    if not arguments.route and {"coverage", "levels"} <= fields.keys():
        raise InputError("Give either --levels or --coverage.")
    if arguments.background:
        fields["background"] = _read(arguments.background)
    route = arguments.route or ("intervals" if "coverage" in fields else "quantiles")
    _answer(arguments, result_of(model, route, _read(arguments.file), fields))


def _forecast(arguments: argparse.Namespace) -> None:
    model, data = vinequant.load(_read(arguments.model)), _read(arguments.file) if arguments.file else None
    _answer(arguments, result_of(model, FORECAST, data, fields_of(arguments)))


def _answer(arguments: argparse.Namespace, result: Result) -> None:
    ending = Path(arguments.output).suffix.lower()
    if ending == ".json":
        kept = {"kept": result.kept} if result.kept else {}
        _write(arguments.output, json_pieces({**result.fields, **kept, "warnings": result.notices}))
    else:
        _write(arguments.output, (parquet_pieces if ending in (".parquet", ".pq") else csv_pieces)([result]))
    if not arguments.quiet:
        _warn(result.notices)


def _compare(arguments: argparse.Namespace) -> None:
    model, other = (vinequant.load(_read(path)) for path in (arguments.model, arguments.other))
    found = comparison_of(model, other, _read(arguments.file), fields_of(arguments), (arguments.model, arguments.other))
    _write(arguments.output, [*json_pieces(found), b"\n"])
    if not arguments.quiet:
        _warn(found["warnings"])


def _report(arguments: argparse.Namespace) -> None:
    _write(arguments.output, [vinequant.load(_read(arguments.model)).report().encode(errors="replace")])


def _fail(message: str) -> NoReturn:
    _tell("error", message)
    sys.exit(1)


def run(arguments: argparse.Namespace) -> None:
    warnings.simplefilter("ignore", vinequant.VinequantWarning)
    try:
        _check_paths(arguments)
        commands = {
            "fit": _fit,
            "refit": _fit,
            "compare": _compare,
            "predict": _predict,
            "forecast": _forecast,
            "backtest": _backtest,
            "report": _report,
        }
        commands[arguments.command](arguments)
    except BrokenPipeError:
        # The reader has all that it wanted, as `head` does.
        return
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except MemoryError:
        _fail("There is not enough memory. Use fewer rows, columns or levels.")
