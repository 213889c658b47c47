"""`vinequant fit`, `predict` and `report`."""

import io
import json
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.histories import shops
from harness.processes import COMMAND
from harness.tables import DELIVERIES, QUICK
from vinequant.commands import main as cli

FRAME = pd.read_csv(DELIVERIES)


@pytest.fixture
def command(monkeypatch, capfd, tmp_path):
    """The command in this process, which saves its start. Gives the exit code, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments, input=b""):
        monkeypatch.setattr(sys, "argv", ["vinequant", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(input)))
        try:
            cli.main()
        except SystemExit as end:
            return end.code, *capfd.readouterr()
        return 0, *capfd.readouterr()

    return run


@pytest.mark.parametrize("name", [pytest.param("concrete", marks=pytest.mark.slow), "deliveries"])
@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
def test_the_service_the_package_and_the_command_give_the_same_quantiles(name, public, server, command, tmp_path):
    content = public("concrete.csv") if name == "concrete" else DELIVERIES.read_bytes()
    frame, levels = pd.read_csv(io.BytesIO(content)), [0.05, 0.5, 0.95]
    target, options = frame.columns[-1], {"vine": "C", "folds": 2}
    model = server.fit(content, target, options=options)
    served = server.ask(model, "quantiles", frame.to_dict("records"), levels=levels)["quantiles"]
    assert vinequant.fit(frame, target, options=options).quantiles(frame, levels).tolist() == served

    (tmp_path / "table.csv").write_bytes(content)
    code, summary, errors = command(
        "fit", "table.csv", "--target", target, "-o", "model", "--options", json.dumps(options)
    )
    assert (code, "order" in summary, "pinball loss" in summary, "\r" in errors) == (0, True, True, False)
    _, lines, _ = command("predict", "model", "table.csv", "--levels", *levels)
    assert np.loadtxt(io.StringIO(lines), delimiter=",", skiprows=1).tolist() == served


def test_flags_and_json_become_the_fields_of_the_fit(command, tmp_path):
    fields = json.dumps({"name": "lost", "columns": {"minutes": {"min": 0}}, "options": {"seed": 3}})
    flags = ["--name", "won", "--features", "stops", "rain", "--vine", "D", "--options", json.dumps(QUICK), "-q"]
    ended = command(
        "fit", "-", "--target", "minutes", "-o", "m", "--fields", fields, *flags, input=DELIVERIES.read_bytes()
    )
    assert ended == (0, "", "")
    model = vinequant.load(tmp_path / "m")
    options, target = model.description.options, model.description.columns[-1]
    assert (model.name, model.features, target.declared.min) == ("won", ["stops", "rain"], 0)
    assert (options.vine, options.folds, options.seed) == ("D", 0, 3)


def test_kept_text_stays_text_and_warnings_stay_out_of_the_csv(command, saved):
    rows = FRAME[:2].assign(id=["=1+1", 'a,"b"'], vehicle=["van", "tram"]).to_csv(index=False).encode()
    code, lines, errors = command("predict", saved, "-", "--keep", "id", "--coverage", 0.8, input=rows)
    answer = pd.read_csv(io.StringIO(lines))
    assert (code, list(answer), list(answer["id"])) == (0, ["id", "lower", "median", "upper"], ["'=1+1", 'a,"b"'])
    assert errors.startswith("vinequant: warning: Column 'vehicle'")


def test_the_report_is_written(command, saved, deliveries, tmp_path):
    assert command("report", saved, "-o", "report.html") == (0, "", "")
    assert (tmp_path / "report.html").read_text() == deliveries.report()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit TABLE --target minuts -o out", "Did you mean 'minutes'?"),
        ("fit absent.csv --target minutes -o out", "absent.csv: No such file"),
        ("fit TABLE --target minutes -o absent/out", "absent/out: No such file"),
        ("fit TABLE --target minutes -o out --options {", "must be a JSON object"),
        ("fit TABLE -o out", "required: --target"),
        ("predict TABLE TABLE -o out", "The artifact can't be used"),
        ("predict MODEL TABLE --levels 5,95 -o out", "strictly between 0 and 1"),
        ("predict MODEL TABLE --keep id -o out", "No column 'id'"),
        ("predict MODEL TABLE --route mode", "The routes are 'quantiles'"),
        ("predict - -", "Only one of"),
        ("report MODEL -o MODEL", "is an input too"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(command, saved, tmp_path, line, message):
    code, output, errors = command(*({"TABLE": DELIVERIES, "MODEL": saved}.get(word, word) for word in line.split()))
    assert (code > 0, output, errors.count("\n"), list(tmp_path.iterdir())) == (True, "", 1, [])
    assert message in errors


def test_a_closed_pipe_is_quiet(saved):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "predict", saved, DELIVERIES], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(tmp_path):
    screen, terminal = pty.openpty()
    arguments = ["fit", DELIVERIES, "--target", "minutes", "-o", "model", "--options", '{"folds": 20}']
    with subprocess.Popen([*COMMAND, *arguments], stderr=terminal, cwd=tmp_path) as process:
        os.close(terminal)
        shown = b""
        while b"[#" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
    shown += os.read(screen, 10_000)
    os.close(screen)
    assert (process.returncode, list(tmp_path.iterdir())) == (-signal.SIGINT, [])
    assert b"Traceback" not in shown


def test_the_command_fits_series_and_forecasts_them(command, tmp_path):
    table = shops(np.random.default_rng(0), 3)
    table.to_csv("sales.csv", index=False)
    fields = ["--target", "y", "--series", "shop", "--horizon", "3", "--holidays", "US"]
    assert command("fit", "sales.csv", *fields, "-o", "sales.vinequant")[0] == 0
    code, output, _ = command("forecast", "sales.vinequant", "--series", "s1", "--levels", "0.5")
    found = pd.read_csv(io.StringIO(output))
    assert (code, list(found), found.date[0]) == (0, ["shop", "date", "q0.5"], "2023-09-11")
    expected = vinequant.load("sales.vinequant").forecast(series=["s1"], levels=0.5).quantiles[:, 0]
    assert found["q0.5"].to_numpy() == pytest.approx(expected)


def test_the_command_fits_several_targets_and_answers_given_one(command):
    assert (
        command("fit", DELIVERIES, "--target", "minutes", "--target", "stops", "--effort", "quick", "-o", "both")[0]
        == 0
    )
    code, output, _ = command("predict", "both", DELIVERIES, "--coverage", "0.8", "--joint")
    assert (code, output.split(",")[3]) == (0, "stops:lower")
    FRAME[:5].to_csv("few.csv", index=False)
    assert command("predict", "both", "few.csv", "--given", "stops")[1].startswith("minutes:q0.05,")
