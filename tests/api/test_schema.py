import subprocess
import sys
from pathlib import Path

import pytest

from harness.fitted import Fitted
from harness.processes import Server
from harness.tables import QUICK, csv, linear

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.slow
@pytest.mark.parametrize("phases", ["examples,fuzzing", "coverage"])
def test_schemathesis_finds_no_5xx_and_no_answer_outside_the_schema(tmp_path, phases):
    table = linear(100)
    artifact = Fitted(csv(distance_km=table["a"], stops=table["b"], minutes=table["y"]), "minutes", QUICK).content
    with Server("--no-worker", max_wait_seconds=1) as server:
        model_id = server.http.post("/models/import", files={"artifact": artifact}).json()["id"]
        # The alias keeps the model from being deleted halfway.
        server.http.put("/aliases/kept-for-the-run", json={"model_id": model_id}).raise_for_status()
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{model_id}"\n')
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        command += ["--checks", CHECKS, "--seed", "1", "--max-examples", "15"]
        command += ["--phases", phases, "--generation-database", "none"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:]
        assert any(line["status"] == 200 and line["path"].endswith("/quantiles") for line in server.events("request"))
