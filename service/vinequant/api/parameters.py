"""Query parameters that a route doesn't know. They stay accepted, and are named in the answer."""

from collections.abc import Collection
from typing import Any
from urllib.parse import parse_qsl, quote

from starlette.types import Scope

from vinequant.tables.errors import Notice, listed, quoted

CODE, KEY, HEADER = "unknown_parameter", "vinequant.unknown", b"vinequant-warnings"
MOST_NAMED, LONGEST_NAME = 10, 80


def note_unknown(scope: Scope, known: Collection[str]) -> None:
    pairs = parse_qsl(scope["query_string"].decode(errors="replace"), keep_blank_values=True)
    names = [name[:LONGEST_NAME] for name in dict.fromkeys(name for name, _ in pairs) if name not in known]
    takes = f"This route takes {listed(list(known))}." if known else "This route takes none."
    scope[KEY] = {
        name: Notice(CODE, f"The query parameter {quoted(name)} is unknown, and was ignored. {takes}")
        for name in names[:MOST_NAMED]
    }


def notices(scope: Scope) -> list[Notice]:
    return list(scope.get(KEY, {}).values())


def with_notices(content: dict[str, Any], scope: Scope) -> dict[str, Any]:
    """An answer that has no `warnings` gets them only where there are some."""
    own = notices(scope)
    return {**content, "warnings": [*content.get("warnings", ()), *own]} if own else content


def with_header(headers: list[tuple[bytes, bytes]], scope: Scope) -> list[tuple[bytes, bytes]]:
    """Each name is percent-encoded, as in `unknown_parameter; name=created_before`."""
    items = [f"{CODE}; name={quote(name, safe='')}".encode() for name in scope[KEY]]
    items = [*(value for name, value in headers if name == HEADER), *items]
    return [*(line for line in headers if line[0] != HEADER), (HEADER, b", ".join(items))]
