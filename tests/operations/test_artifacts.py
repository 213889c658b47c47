"""An altered artifact is refused, or it is a model that answers: kernels check no bounds."""

import copy
import io
import zipfile
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.fitted import Fitted
from harness.tables import ROOT, csv, linear, read, split
from vinequant.api.schemas import UNKNOWN_PROVENANCE
from vinequant.queries.forecast import ForecastQuery, forecast
from vinequant.queries.predictor import Predictor
from vinequant.report import pages
from vinequant.schema.artifact import Artifact
from vinequant.tables.errors import BadInput
from vinequant_store import container
from vinequant_store.container import DamagedFile, pack, unpack

TABLE = {
    **linear(80),
    "label": list("pqrst") * 16,
    "day": (np.datetime64("2020-01-01") + np.arange(80) * 9).astype(str),
}
KINDS = {
    "boosted": {"boost": True, "stop": "none", "folds": 2},
    "parametric": {"pair_copulas": "parametric", "order": ["a", "b"], "folds": 0},
}
ODD_NUMBERS = [-1, 0, 1, 3, 1000, 2**31, 1e-300, 1e29, 1e299, np.inf, np.nan]
ODD_VALUES = [None, -1, 0, 1e308, 30, "", "tll", "student", [], {}, [[]], True]


@cache
def original(kind):
    return Fitted(csv(**TABLE), options=KINDS[kind])


def check(content):
    try:
        artifact = Artifact.from_bytes(content)
    except DamagedFile:
        return
    predictor, rows = Predictor("id", artifact), split(**{name: column[:4] for name, column in TABLE.items()})
    rows["data"].append([None] * len(TABLE))
    state = {"id": "id", "name": None, "status": "ready", "parent": None, "keep_table": False}
    state["created_at"] = "2026-01-01T00:00"
    model = {**state, **UNKNOWN_PROVENANCE, **artifact.description.model_dump()}
    assert pages.report(pages.Site("", "http://localhost", False, {}), model, artifact)
    try:
        x, _ = predictor.read(read(rows))
    except BadInput:
        return
    with np.errstate(all="ignore"):
        if artifact.forecaster:
            with suppress(BadInput):
                assert np.isfinite(forecast(predictor, None, ForecastQuery(steps=3)).fields["quantiles"]).all()
        assert np.isfinite(predictor.model.quantiles(x, np.array([0.01, 0.5]))).all()
        assert predictor.model.distribution(x).cdf(np.zeros(1)).shape == (5, 1)


@settings(max_examples=250)
@given(st.sampled_from(list(KINDS)), st.data())
def test_an_altered_array_is_refused_or_answers(kind, data):
    metadata, arrays = unpack("vinequant-model", original(kind).content)
    name = data.draw(st.sampled_from(sorted(arrays)))
    array, change = arrays[name], data.draw(st.sampled_from(["value", "value", "all", "cut", "flat", "type", "drop"]))
    if change in ("value", "all") and array.size:
        with np.errstate(all="ignore"):
            odd = np.array(data.draw(st.sampled_from(ODD_NUMBERS))).astype(array.dtype)
        array.flat[data.draw(st.integers(0, array.size - 1)) if change == "value" else slice(None)] = odd
    elif change == "drop":
        del arrays[name]
    else:
        arrays[name] = array[:-1] if change == "cut" else array.ravel() if change == "flat" else array.view(np.uint32)
    check(pack("vinequant-model", metadata, arrays, compress=False))


@settings(max_examples=200)
@given(st.sampled_from(list(KINDS)), st.data())
def test_altered_metadata_is_refused_or_answers(kind, data):
    metadata, arrays = unpack("vinequant-model", original(kind).content)
    holder = metadata
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 5))):
            break
        holder = holder[key]
    holder[key] = copy.deepcopy(data.draw(st.sampled_from(ODD_VALUES)))
    check(pack("vinequant-model", metadata, arrays, compress=False))


@settings(max_examples=200)
@given(st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_altered_bytes_are_refused_or_answer(place, piece, in_directory):
    content = bytearray(original("parametric").content)
    at = len(content) - 1 - int(place * (3000 if in_directory else len(content) - 1))
    content[at : at + len(piece) + (not piece)] = piece
    check(bytes(content))


def test_a_forest_with_nodes_before_its_first_tree_is_refused():
    metadata, arrays = unpack("vinequant-model", (ROOT / "tests/fixtures/v2/labels.vinequant").read_bytes())
    arrays["centre.terms.forest.roots"] = arrays["centre.terms.forest.roots"][1:]
    with pytest.raises(DamagedFile, match="forest"):
        Artifact.from_bytes(pack("vinequant-model", metadata, arrays, compress=False))


def test_a_later_format_version_is_named(monkeypatch):
    parts = unpack("vinequant-model", original("parametric").content)
    with monkeypatch.context() as patch:
        patch.setattr(container, "FORMAT_VERSION", 99)
        content = pack("vinequant-model", *parts, compress=False)
    with pytest.raises(DamagedFile, match="format version 99"):
        Artifact.from_bytes(content)


def test_an_artifact_is_json_and_raw_arrays():
    names = zipfile.ZipFile(io.BytesIO(original("boosted").content)).namelist()
    assert [name for name in names if not name.startswith("arrays/")] == ["manifest.json"]
