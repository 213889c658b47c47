"""`python -m harness.with_core FOLDER ARGUMENTS` runs pytest with the core that was built in that folder."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    installed = Path(find_spec("vinequant.regression.numerics.core").origin)
    # The tests start processes of their own, so it takes the installed one's place for as long as they run.
    kept = installed.replace(installed.with_name("core.kept"))
    try:
        shutil.copy(Path(sys.argv[1], installed.name), installed)
        sys.exit(subprocess.call([sys.executable, "-m", "pytest", "--capture=sys", *sys.argv[2:]]))
    finally:
        kept.replace(installed)
