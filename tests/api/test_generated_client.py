"""A client that OpenAPI Generator makes of /openapi.json does the main job, with plain values."""

import shutil
import subprocess
from importlib import import_module, resources

import pandas as pd
import pytest

from harness.tables import linear, split


@pytest.fixture
def generated(server, need, tmp_path, monkeypatch):
    java = need(shutil.which("java"), "Java is not installed")
    (tmp_path / "openapi.json").write_bytes(server.http.get("/openapi.json").content)
    generator = resources.files("openapi_generator_cli") / "openapi-generator.jar"
    command = [java, "-XX:TieredStopAtLevel=1", "-jar", generator, "generate", "-i", "openapi.json", "-g", "python"]
    command += ["--global-property", "apiDocs=false,modelDocs=false,apiTests=false,modelTests=false"]
    assert "ERROR" not in subprocess.check_output(command, cwd=tmp_path, stderr=subprocess.STDOUT, text=True)
    monkeypatch.syspath_prepend(tmp_path)
    return import_module("openapi_client")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_generated_client_fits_and_predicts(server, generated):
    client = generated.ApiClient(generated.Configuration(host=server.url))
    models, contents, table = generated.ModelsApi(client), generated.ContentsApi(client), linear(60)

    options = generated.FitOptions(preset="paper", boost=False)
    model = models.create_model(generated.Training(data=split(**table), target="y", options=options), prefer="wait=100")
    assert (model.status, model.options.pair_copulas, model.columns[0].min) == ("ready", "tll", table["a"].min())

    rows = pd.DataFrame(table)[:2].to_dict("records")
    answer = generated.PredictionApi(client).quantiles(model.id, generated.QuantileQuery(data=rows, levels=[0.1, 0.9]))
    assert answer.quantiles == server.ask({"id": model.id}, "quantiles", rows, levels=[0.1, 0.9])["quantiles"]
    assert isinstance(contents.get_effects(model.id).effects[0].x, list)

    copy = contents.import_model(artifact=("model", bytes(contents.export_model(model.id))), name="generated")
    assert models.get_model(copy.id).summary == model.summary
    with pytest.raises(generated.ApiException) as refusal:
        models.get_model("nothing")
    assert "No model" in refusal.value.data.detail
