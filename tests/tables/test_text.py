"""Columns of text."""

import hashlib
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest

import vinequant
from harness.fitted import quick, submit
from harness.series import codes, covered
from vinequant.regression.model.text import words_of

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
EFFECTS = {"luxurious": 6, "renovated": 3, "quiet": 0, "sunny": 1, "cramped": -3, "<b>damp": -6}
FILLERS = ["flat", "house", "near", "park", "school", "with", "garden", "balcony", "and", "view", "the", "old", "town"]


def listings(rows, seed=0):
    """An auction's price is four times as uncertain. The area is only in the text."""
    generator = np.random.default_rng(seed)
    words, area = generator.choice(list(EFFECTS), rows), generator.integers(30, 200, rows)
    is_auction = generator.random(rows) < 0.3
    texts = [
        " ".join(
            [*generator.choice(FILLERS, 3), word, f"{size} sqm", *generator.choice(FILLERS, 3), "auction" * int(sold)]
        )
        for word, size, sold in zip(words, area, is_auction, strict=True)
    ]
    x, noise = generator.normal(size=(2, rows))
    return pd.DataFrame(
        {
            "text": texts,
            "x": x,
            "y": [EFFECTS[word] for word in words] + area / 30 + x + noise * (0.5 + 1.5 * is_auction),
        }
    )


@pytest.fixture(scope="module")
def model():
    table = listings(2000)
    table.loc[:2, "text"] += " Zbigniew Xylander"
    return quick(table)


def answers(model, *texts):
    lower, median, upper = model.intervals({"text": list(texts), "x": [0.0] * len(texts)})
    return median, upper - lower


def test_words_and_numbers_move_the_centre_and_the_spread(model):
    new = listings(1000, 1)
    assert covered(model, new) == pytest.approx(0.9, abs=0.04)
    assert np.abs(model.intervals(new).median - new.y).mean() < 1.05
    usual = "flat near park quiet {} sqm with garden view"
    # Each number is also a word with a noisy effect of its own, so eleven of them are averaged.
    small, large = (answers(model, *map(usual.format, range(area - 5, area + 6)))[0].mean() for area in (45, 171))
    assert large - small == pytest.approx(4.2, abs=1)
    _, widths = answers(model, usual.format(45), usual.format(45) + " auction")
    assert widths[1] > 1.7 * widths[0]


def test_a_typing_error_keeps_its_meaning_and_unknown_words_are_wide(model):
    usual = "flat near park {} 90 sqm with garden view"
    medians, widths = answers(model, usual.format("luxurious"), usual.format("Luxurios"), "qqq zzzz", None)
    assert medians[1] > medians[0] / 2 + 1.5
    assert np.all(widths[2:] > 3 * widths[0])
    assert codes(model, {"text": "qqq zzzz", "x": 0.0}) == {"unknown_words"}


def test_one_row_over_http_gets_the_answer_of_a_table(model, server):
    imported, rows = server.http.post("/models/import", files={"artifact": model.to_bytes()}).json(), listings(3, 2)
    assert server.ask(imported, "quantiles", rows.to_dict("records"))["quantiles"] == model.quantiles(rows).tolist()
    assert server.ask(imported, "quantiles", [[0.5]])["warnings"][0]["code"] == "missing_text"


def test_the_column_has_one_entry_and_its_words_are_listed_as_text(model):
    assert [item.feature for item in model.summary.importance] == ["text", "x"]
    assert model.explain(listings(2, 1)).features == ["text", "x"]
    (words,) = model.summary.words
    assert (words.raising[0], "damp" in words.lowering[:2]) == ("luxurious", True)
    assert "<b>damp" not in model.report()


def test_a_model_holds_no_rare_word(model):
    archive = zipfile.ZipFile(io.BytesIO(model.to_bytes()))
    content = b"".join(map(archive.read, archive.namelist())).lower()
    assert (b"luxurious" in content, b"zbig" in content, b"xyl" in content) == (True, False, False)


def test_a_query_may_lack_inferred_text_but_not_declared_text(model):
    assert codes(model, {"x": [0.0, 1.0]}) == {"missing_text"}
    assert codes(model, {"x": [0.0], "text": ["quiet " * 1000]}) >= {"text_cut"}
    with pytest.raises(vinequant.InputError, match="'text'"):
        quick(listings(100), columns={"text": {"type": "text"}}).quantiles({"x": [0.0, 1.0]})


@pytest.mark.parametrize("seed", range(3))
def test_a_title_that_repeats_is_a_label_and_a_new_one_gets_what_its_words_suggest(seed):
    generator, ranks = np.random.default_rng(seed), {"junior": 0, "senior": 10, "chief": 20}
    fields = [*FILLERS, "data", "sales"]
    titles = {
        f"{rank} {field} officer": pay + generator.normal(0, 2) for rank, pay in ranks.items() for field in fields
    }
    del titles["chief data officer"]
    chosen = generator.choice(list(titles), 1500)
    fitted = quick({"title": chosen, "y": [titles[title] + generator.normal(0, 0.3) for title in chosen]})
    assert fitted.intervals({"title": list(titles)}).median == pytest.approx(list(titles.values()), abs=0.7)
    assert fitted.intervals({"title": ["chief data officer"]}).median == pytest.approx(20, abs=6)


def test_a_script_without_spaces_is_read():
    generator = np.random.default_rng(0)
    is_new = generator.random(400) < 0.5
    texts = [
        "".join(generator.choice(list("的房子公园学校附近有很大"), 8)) + ("全新" if own else "破旧") for own in is_new
    ]
    fitted = quick({"text": texts, "y": 10 * is_new + generator.normal(size=400)})
    assert fitted.intervals({"text": ["学校附近全新", "公园附近破旧"]}).median == pytest.approx([10, 0], abs=2)


def test_ids_hashes_and_addresses_are_no_text():
    count = np.arange(200)
    others = {
        "id": [f"order {at}" for at in count],
        "hash": [hashlib.sha1(bytes([at])).hexdigest() for at in count],
        "page": [f"https://example.com/{FILLERS[at % 13]}/{FILLERS[at % 7]}-{at}" for at in count],
    }
    description = submit(listings(200).assign(**others)).description
    assert [(column.name, column.type) for column in description.columns[:-1]] == [
        ("text", "text"),
        ("x", "continuous"),
    ]


def test_text_serves_later_rows_and_several_targets():
    table = listings(700).assign(
        day=pd.date_range("2024-01-01", periods=70).repeat(10), cost=lambda own: -own.y + own.x
    )
    fitted = vinequant.fit(table[:600], ["y", "cost"], options={"effort": "quick"})
    lower, median, upper = fitted.intervals(table[600:], target="y")
    assert np.abs(median - table.y[600:]).mean() < 1.8
    assert np.mean((lower < table.y[600:]) & (table.y[600:] < upper)) > 0.8
    assert fitted.recalibrate(table[600:650]).forecast(steps=1).quantiles.shape == (1, 2, 3)
    assert "luxurious" in fitted.report()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("C, C# and C++11", ["c", "c#", "and", "c++", "11"]),
        ("rated BBB-, not A+", ["rated", "bbb-", "not", "a+"]),
        ("tea+milk e-mail no#3 salt+", ["tea", "milk", "e", "mail", "no", "3", "salt"]),
    ],
)
def test_signs_at_the_end_of_a_short_word_belong_to_it(text, words):
    assert words_of(text) == words


def test_c_and_its_namesakes_have_their_own_effects():
    generator, pay = np.random.default_rng(0), {"C": 60, "C#": 90, "C++": 120}
    names = generator.choice(list(pay), 600)
    texts = [" ".join([*generator.choice(FILLERS, 3), name, *generator.choice(FILLERS, 2)]) for name in names]
    model = quick({"text": texts, "y": [pay[name] + generator.normal() for name in names]})
    assert model.intervals({"text": [f"old {name} town" for name in pay]}).median == pytest.approx([60, 90, 120], abs=8)


@pytest.mark.parametrize("separator", ["|", ",", ";"])
@pytest.mark.parametrize("names", [FILLERS * 2, [f"tag{at}" for at in range(26)]], ids=["words", "numbered"])
def test_tags_are_text(separator, names):
    generator = np.random.default_rng(0)
    tags = [generator.choice(names, generator.integers(3, 7), replace=False) for _ in range(700)]
    truth = np.array([10.0 * (names[3] in own) for own in tags])
    table = pd.DataFrame({"tags": list(map(separator.join, tags)), "y": truth + generator.normal(size=700)})
    model = quick(table[:600])
    assert model.description.columns[0].type == "text"
    assert np.abs(model.intervals(table[600:]).median - truth[600:]).mean() < 1


def test_ids_with_bars_are_no_text():
    ids = [hashlib.sha256(bytes([at])).hexdigest() for at in range(200)]
    own = submit(listings(200).assign(text=[f"eu|{code[:8]}|{code[8:16]}" for code in ids]))
    assert own.description.features == ["x"]


def parquet(frame):
    (frame.write_parquet if isinstance(frame, pl.DataFrame) else frame.to_parquet)(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, parquet, lambda frame: parquet(pl.from_pandas(frame))])
def test_a_dictionary_holds_labels_unless_they_are_text_or_dates(form):
    table = listings(200).assign(
        store=[str(at % 30) for at in range(200)], day=pd.date_range("2024-01-01", periods=200).astype(str)
    )
    own = submit(form(table.astype(dict.fromkeys(["text", "store", "day"], "category"))))
    assert [column.type for column in own.description.columns[:4]] == ["text", "continuous", "categorical", "datetime"]


def test_numbers_that_pandas_saved_as_categories_are_labels_unless_they_are_the_target_or_declared():
    table = listings(200).assign(store=np.arange(200) % 30, size=np.arange(200) % 7, y=lambda rows: rows.y.round())
    content = parquet(table.astype(dict.fromkeys(["store", "size", "y"], "category")))
    types = {
        item.name: item.type for item in submit(content, columns={"size": {"type": "discrete"}}).description.columns
    }
    assert (types["store"], types["size"], types["y"]) == ("categorical", "discrete", "discrete")
