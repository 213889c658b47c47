"""The scanner for large JSON tables must agree with an ordinary parser on everything."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from harness.tables import LIMITS, read
from vinequant.tables.columns.cells import Cells
from vinequant.tables.errors import BadInput
from vinequant.tables.files import json_text
from vinequant.tables.files.json_text import RecordBlock, parse_json

NUMBERS = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**18), 10**18)
VALUES = [NUMBERS, st.none() | st.text('ab ,"\\]é', max_size=4), st.booleans(), NUMBERS | st.just("7") | st.just([])]


@st.composite
def documents(draw):
    kinds = draw(st.lists(st.sampled_from(VALUES), min_size=1, max_size=3))
    rows, names = draw(st.lists(st.tuples(*kinds), min_size=1, max_size=4)), ["data", "b,", "c"][: len(kinds)]
    records = [dict(zip(names, row, strict=True)) for row in rows]
    data = draw(st.sampled_from([records, {"columns": names, "data": rows}, [*records, {"other": 1}]]))
    text = json.dumps({"name": '"data": [', "data": data}, indent=draw(st.sampled_from([None, 1])), ensure_ascii=False)
    if draw(st.booleans()):
        at = draw(st.integers(0, len(text) - 1))
        text = text[:at] + draw(st.sampled_from(["", ",", " ", "]", "}", '"', "0", "e", "\x01"])) + text[at + 1 :]
    return text.encode()


def outcome(text, large_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "LARGE_BYTES", large_bytes)
        try:
            table = read(parse_json(text, LIMITS).get("data"))
            return table.names, [Cells(table, at).labels().to_list() for at in range(len(table.names))]
        except BadInput:
            return "refused"


@settings(max_examples=400)
@given(documents())
@example(b'{"data": [{"a": 1}, {"a": 2}\x01]}')
def test_scanning_gives_what_parsing_gives(text):
    assert outcome(text, 1) == outcome(text, 10**9)


@pytest.mark.parametrize("as_records", [True, False])
def test_a_large_regular_table_never_becomes_python_objects(as_records):
    x = np.random.default_rng(0).normal(size=(5000, 2))
    rows = [{"a": a, "b": b} for a, b in x.tolist()] if as_records else x.tolist()
    data = parse_json(json.dumps({"data": rows}).encode(), LIMITS)["data"]
    assert isinstance(data, RecordBlock)
    np.testing.assert_array_equal(Cells(read(data, features=["a", "b"]), 1).numbers(), x[:, 1])
