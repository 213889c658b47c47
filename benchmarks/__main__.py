"""Run the named benchmarks, or those of speed, each in a process of its own."""

import subprocess
import sys

SPEED = ["pairs", "search", "prediction", "explanation", "reading", "serving", "scaling"]
OTHERS = ["accuracy", "coverage", "later", "recalibration", "feedback", "gefcom", "published", "paper", "endurance"]

names = SPEED + OTHERS if sys.argv[1:] == ["all"] else sys.argv[1:] or SPEED
if unknown := set(names) - {*SPEED, *OTHERS}:
    sys.exit(f"No benchmark {', '.join(sorted(unknown))}. There are: all, {', '.join(SPEED + OTHERS)}.")
failed = False
for name in names:
    print(f"\n## {name}", flush=True)
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
sys.exit(failed)
