"""The `vinequant` command. Each subcommand imports only what it needs, so that it starts quickly."""

import argparse
import re
import signal
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NoReturn

from vinequant.commands.arguments import OneLineParser, add_commands
from vinequant.runtime.blas import hold_to_one_thread

ON_FILES = ("fit", "predict", "forecast", "backtest", "refit", "compare", "report")


def _within(low: int, high: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}")
        return int(text)

    return number


def _matching(pattern: str, wanted: str) -> Callable[[str], str]:
    def text(given: str) -> str:
        if not (re.fullmatch(pattern, given) and given.isprintable()):
            raise argparse.ArgumentTypeError(f"must be {wanted}")
        return given

    return text


def _add_administration(commands: "argparse._SubParsersAction[Any]") -> None:
    workspace = _matching(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", "up to 64 letters, digits, dots, dashes and underscores")
    keys = commands.add_parser("keys", help="create, list and revoke keys").add_subparsers(dest="action", required=True)
    create = keys.add_parser("create", help="print a new key, which is shown only this once")
    create.add_argument("--workspace", type=workspace, default="default", help="the one that it sees (%(default)s)")
    create.add_argument("--role", choices=["full", "predict"], default="full", help="what it may do (%(default)s)")
    create.add_argument(
        "--name", type=_matching(".{1,100}", "up to 100 characters"), required=True, help="for the logs"
    )
    revoke = keys.add_parser("revoke", help="make a key invalid")
    named = revoke.add_mutually_exclusive_group(required=True)
    named.add_argument("key", nargs="?", metavar="KEY", help="its id or its name")
    named.add_argument("--name", help="its name")
    prune = commands.add_parser("prune", help="delete the ended models that no alias points at")
    prune.add_argument("--older-than", required=True, metavar="DURATION", help="the time since their end, such as P90D")
    prune.add_argument("--dry-run", action="store_true", help="only list them")
    for parser in (keys.add_parser("list", help="show the keys' names, and no key"), revoke, prune):
        parser.add_argument("--workspace", type=workspace, help="only this one (all)")


def parser_of_commands() -> argparse.ArgumentParser:
    parser = OneLineParser("vinequant", description="Quantile regression with vine copulas, as a service or on files.")
    parser.epilog = "Settings are VINEQUANT_* environment variables, such as VINEQUANT_DATABASE_URL."
    parser.add_argument("--version", action="version", version=version("vinequant"))
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="migrate the database, then run the API and a worker")
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (%(default)s)")
    serve.add_argument("--port", type=_within(0, 65535), default=8000, help="the port to listen on (%(default)s)")
    serve.add_argument("--no-worker", action="store_true", help="run the API alone")
    serve.add_argument("--processes", type=_within(1, 256), default=1, help="processes of the API (%(default)s)")
    worker = commands.add_parser("worker", help="run a worker alone")
    worker.add_argument(
        "--concurrency", type=_within(1, 256), default=1, help="fits or parts of jobs at a time (%(default)s)"
    )
    commands.add_parser("migrate", help="bring the database up to date")
    check = commands.add_parser("check", help="exit with 0 if the API on this host is ready: a health check")
    check.add_argument("--port", type=_within(1, 65535), default=8000, help="the API's port (%(default)s)")
    check.add_argument("--worker", action="store_true", help="look for a living worker on this host instead")
    _add_administration(commands)
    add_commands(commands)
    return parser


def _work_on_files(arguments: argparse.Namespace) -> None:
    """A signal unwinds the work, which removes any draft of a file, and then ends the process as it would have."""
    received: signal.Signals | None = None

    def interrupt(number: int, _: object) -> NoReturn:
        nonlocal received
        received = signal.Signals(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, interrupt)
    try:
        from vinequant.commands import running

        running.run(arguments)
    finally:
        # Compiled code may have turned the interruption into another error.
        if received:
            signal.signal(received, signal.SIG_DFL)
            signal.raise_signal(received)


def main() -> None:
    hold_to_one_thread()
    arguments = parser_of_commands().parse_args()
    if arguments.command in ON_FILES:
        _work_on_files(arguments)
    else:
        from vinequant.commands import operating

        operating.run(arguments)
