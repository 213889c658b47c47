"""Kernels that walk JSON text, so that a large table never becomes a Python object for each cell."""

import numpy as np

from vinequant.regression.numerics.arrays import Bytes
from vinequant.regression.numerics.compiling import inlined, kernel

QUOTE, BACKSLASH, COMMA, COLON, NEWLINE, SPACE = b'"\\,:\n '
OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"
MINUS, PLUS, POINT, ZERO, NINE, SMALL_E = b"-+.09e"
LOWER_CASE = 0x20
DATA_KEY, NULL, TRUE, FALSE = (np.frombuffer(word, np.uint8) for word in (b'"data"', b"null", b"true", b"false"))
NUMBERS, OTHERS = 1, 2
EXACT_DIGITS = 15


@inlined
def byte_at(text: Bytes, at: int) -> int:
    return int(text[at]) if at < len(text) else 0


@inlined
def after_space(text: Bytes, at: int) -> int:
    while 0 < byte_at(text, at) <= SPACE:
        at += 1
    return at


@inlined
def after_string(text: Bytes, at: int) -> int:
    at += 1
    while at < len(text) and text[at] != QUOTE:
        at += 1 + int(text[at] == BACKSLASH)
    return at + 1


@inlined
def starts_with(text: Bytes, at: int, word: Bytes) -> bool:
    same = 0
    while same < len(word) and byte_at(text, at + same) == word[same]:
        same += 1
    return same == len(word)


@inlined
def after_digits(text: Bytes, at: int) -> int:
    while ZERO <= byte_at(text, at) <= NINE:
        at += 1
    return at


@inlined
def after_number(text: Bytes, start: int) -> int:
    """`start` itself if no number begins there."""
    first = start + int(byte_at(text, start) == MINUS)
    at = after_digits(text, first)
    if at > first and byte_at(text, at) == POINT:
        first = at + 1
        at = after_digits(text, first)
    if at > first and byte_at(text, at) | LOWER_CASE == SMALL_E:
        first = at + 1 + int(byte_at(text, at + 1) == MINUS or byte_at(text, at + 1) == PLUS)
        at = after_digits(text, first)
    return at if at > first else start


@kernel
def survey(text: Bytes) -> tuple[int, int, int, int]:
    """The depth, a count of the values, and the span of the first list under a key "data" in the top two levels."""
    depth = deepest = values = start = end = at = 0
    data_depth = -1
    while at < len(text):
        byte = text[at]
        if byte == QUOTE:
            is_data = start == 0 and depth <= 2 and starts_with(text, at, DATA_KEY)
            at = after_string(text, at)
            if is_data and byte_at(text, after_space(text, at)) == COLON:
                at = after_space(text, after_space(text, at) + 1)
                if byte_at(text, at) == OPEN_LIST:
                    start, data_depth = at, depth
            continue
        if byte == COMMA:
            values += 1
        elif byte | LOWER_CASE == OPEN_OBJECT:
            depth += 1
            values += 1
            deepest = max(deepest, depth)
        elif byte | LOWER_CASE == CLOSE_OBJECT:
            depth -= 1
            if depth == data_depth and end == 0:
                end = at + 1
        at += 1
    return deepest, values, start, end


@inlined
def after_value(text: Bytes, at: int) -> tuple[int, int]:
    """Where a plain value ends, or `at` if it is none; and its kind, which is 0 for null."""
    if byte_at(text, at) == QUOTE:
        end = at + 1
        while byte_at(text, end) >= SPACE and text[end] != QUOTE and text[end] != BACKSLASH:
            end += 1
        return (end + 1 if byte_at(text, end) == QUOTE else at), OTHERS
    end = after_number(text, at)
    if end > at:
        # A double would round a longer whole number, which may be a label.
        return end, OTHERS if end - at > EXACT_DIGITS and after_digits(text, at + 1) == end else NUMBERS
    if starts_with(text, at, NULL):
        return at + len(NULL), 0
    return at + len(TRUE) * starts_with(text, at, TRUE) + len(FALSE) * starts_with(text, at, FALSE), OTHERS


@kernel
def rows_as_csv(text: Bytes, out: Bytes, kinds: Bytes) -> tuple[int, int, int, int]:
    """Write a list of like rows as CSV, and note in `kinds` what each column holds.

    Rows are alike if they are lists of one length, or records with the same keys in the same order, and their values
    are plain. Gives the bytes written, the rows, the columns and where the first row ends; otherwise zeros.
    """
    keys = np.zeros((len(kinds), 2), np.int64)
    at = after_space(text, 1)
    opener = byte_at(text, at)
    written = rows = width = first_end = 0
    while byte_at(text, at) == opener and opener | LOWER_CASE == OPEN_OBJECT:
        column = 0
        while column < len(kinds) and (column == 0 or byte_at(text, at) == COMMA):
            at = after_space(text, at + 1)
            if opener == OPEN_OBJECT:
                if rows == 0 and byte_at(text, at) == QUOTE:
                    keys[column, 0], keys[column, 1] = at, min(after_string(text, at), len(text))
                key = text[keys[column, 0] : keys[column, 1]]
                colon = after_space(text, at + len(key))
                if not (len(key) and starts_with(text, at, key) and byte_at(text, colon) == COLON):
                    return 0, 0, 0, 0
                at = after_space(text, colon + 1)
            end, kind = after_value(text, at)
            if end == at:
                return 0, 0, 0, 0
            kinds[column] |= kind
            for source in range(at, end if kind else at):
                out[written] = text[source]
                written += 1
            out[written] = COMMA
            written, column, at = written + 1, column + 1, after_space(text, end)
        if rows == 0:
            width, first_end = column, at + 1
        # In ASCII a closing bracket comes two after its opening one.
        if column != width or byte_at(text, at) != opener + 2:
            break
        out[written - 1] = NEWLINE
        rows, at = rows + 1, after_space(text, at + 1)
        if byte_at(text, at) != COMMA:
            return (written, rows, width, first_end) if at == len(text) - 1 and text[at] == CLOSE_LIST else (0, 0, 0, 0)
        at = after_space(text, at + 1)
    return 0, 0, 0, 0
