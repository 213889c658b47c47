"""Run the named benchmarks, or those of speed, each in its own process. `--write` puts their tables in the docs."""

import os
import subprocess
import sys

from benchmarks.reporting import WRITES

SPEED = ["pairs", "search", "prediction", "explanation", "reading", "serving", "scaling"]
OTHERS = [
    *("accuracy", "coverage", "forecasts", "forecast_speed", "histories", "later", "recalibration", "feedback"),
    *("censoring", "exposure", "monotone", "joint", "text", "gefcom", "published", "paper", "endurance"),
    *("lone_series", "first_minute", "vine_gain", "scenarios", "totals", "jobs", "upgrade", "overview"),
]

names = [name for name in sys.argv[1:] if name != "--write"]
if "--write" in sys.argv:
    os.environ[WRITES] = "1"
names = SPEED + OTHERS if names == ["all"] else names or SPEED
if unknown := set(names) - {*SPEED, *OTHERS}:
    sys.exit(f"No benchmark {', '.join(sorted(unknown))}. There are: all, {', '.join(SPEED + OTHERS)}.")
failed = False
for name in names:
    print(f"\n## {name}", flush=True)
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
sys.exit(failed)
