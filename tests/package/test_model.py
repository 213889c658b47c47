"""What a user of the package sees."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.tables import DELIVERIES, QUICK, linear
from vinequant.package.files import write_whole
from vinequant.package.threads import InterruptibleThreads
from vinequant.queries.catalogue import QUERIES

ROWS = pd.read_csv(DELIVERIES)[:5]


def test_each_route_is_a_method_with_the_services_answer(deliveries, server):
    served = server.http.post("/models/import", files={"artifact": deliveries.to_bytes()}).json()
    assert [name for name in QUERIES if not hasattr(deliveries, name)] == []

    def answer(route, **fields):
        return server.ask(served, route, ROWS.to_dict("records"), **fields)

    assert (
        deliveries.quantiles(ROWS, np.array([0.9, 0.2])).tolist() == answer("quantiles", levels=[0.9, 0.2])["quantiles"]
    )
    assert deliveries.intervals(ROWS, 0.8).upper.tolist() == answer("intervals", coverage=0.8)["upper"]
    assert deliveries.cdf(ROWS, 30).tolist() == answer("cdf", values=[30])["cdf"]
    assert deliveries.density(ROWS).tolist() == answer("density")["density"]
    assert deliveries.mean(ROWS).std.tolist() == answer("mean")["std"]
    assert deliveries.samples(ROWS, np.int64(3), seed=1).tolist() == answer("samples", n=3, seed=1)["samples"]
    assert deliveries.evaluate(ROWS, coverage=0.5).items() <= answer("evaluate", coverage=0.5).items()
    assert deliveries.ask("mean", ROWS, keep="vehicle")["kept"] == {"vehicle": list(ROWS["vehicle"])}

    refusal = server.http.post(f"/models/{served['id']}/quantiles", json={"data": [{}], "levels": [95]}).json()
    with pytest.raises(vinequant.InputError) as raised:
        deliveries.quantiles([{}], [95])
    assert str(raised.value) == refusal["detail"]


def test_a_model_survives_saving_and_pickling(deliveries, saved):
    for copy in (vinequant.load(saved), pickle.loads(pickle.dumps(deliveries))):
        assert (copy.name, copy.summary, copy.effects) == ("deliveries", deliveries.summary, deliveries.effects)
        np.testing.assert_array_equal(copy.quantiles(ROWS), deliveries.quantiles(ROWS))
    with pytest.raises(vinequant.InputError, match="damaged or cut short"):
        vinequant.load(saved.read_bytes()[:-40])


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    def pieces():
        yield b"half"
        raise KeyboardInterrupt

    (path := tmp_path / "model").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write_whole(path, pieces())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_warnings_point_at_the_callers_line_and_errors_at_the_cell(deliveries):
    with pytest.warns(vinequant.VinequantWarning) as of_fit:
        vinequant.fit({**linear(40), "same": [1] * 40}, "y", options=QUICK)
    with pytest.warns(vinequant.VinequantWarning) as of_query:
        deliveries.quantiles(ROWS.assign(vehicle=["van", "tram", "van", "van", "van"]))
    # The garbage collector may meanwhile warn of a socket that another test has left.
    ours = [item for item in (*of_fit, *of_query) if item.category is vinequant.VinequantWarning]
    found = {(item.filename, item.message.code, item.message.column) for item in ours}
    assert found >= {(__file__, "constant_column", "same"), (__file__, "unseen_category", "vehicle")}
    with pytest.raises(ValueError, match="not a number") as raised:
        deliveries.quantiles(ROWS.assign(distance_km=[1, 2, "far", 4, 5]))
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (type(copy), copy.column, copy.row) == (vinequant.InputError, "distance_km", 2)
    with pytest.raises(vinequant.InputError, match="Did you mean 'options'"):
        vinequant.fit(DELIVERIES, "minutes", option={})


def test_a_model_shows_itself_and_users_text_stays_text():
    table, name = linear(80), "<script>\x1b[2J"
    model = vinequant.fit({name: table["a"], "y": table["y"]}, "y", options={**QUICK, "folds": 2})
    assert "<script>\\x1b[2J" in repr(model)
    assert f"{model.summary.validation.pinball:.4g}" in repr(model)
    for page in (model._repr_html_(), model.report()):
        assert "&lt;script&gt;" in page
        assert "<script" not in page
    assert "<svg" in model.report()
    assert 'href="/' not in model.report()


def test_ctrl_c_stops_the_helper_threads_too(request):
    # A process that a shell starts in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    both, finished = threading.Barrier(2), []

    def work(_):
        both.wait(60)
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        for _ in range(3000):
            time.sleep(0.01)
        finished.append(True)

    with pytest.raises(KeyboardInterrupt):
        InterruptibleThreads(2).map(work, range(4))
    assert not finished


def test_a_first_answer_does_not_wait_for_scipys_functions(deliveries, tmp_path):
    deliveries.save(tmp_path / "model")
    script = f"""
import sys, vinequant
vinequant.load("model").quantiles({ROWS.to_dict("records")[0]})
assert "scipy.special" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)


def test_the_package_imports_little_and_needs_no_service_pandas_or_sklearn(tmp_path):
    script = f"""
import os, sys
sys.modules.update(dict.fromkeys(["pandas", "sklearn", "fastapi", "starlette", "sqlalchemy", "dbos", "uvicorn"]))
before = dict(os.environ)
import vinequant
assert not {{"numpy", "polars", "pydantic"}} & set(sys.modules) and os.environ == before
model = vinequant.fit({str(DELIVERIES)!r}, "minutes", options={QUICK})
model.report(), model.quantiles({str(DELIVERIES)!r})
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path, env=environment)
    assert not list(tmp_path.iterdir())
