"""The first fit after an install compiles its kernels. It says so, and uses a second core for those of predictions."""

import os
import subprocess
import sys
from contextlib import ExitStack, suppress

from vinequant.regression.numerics.compiling import is_compiled
from vinequant.regression.training.warming import warm_fitting
from vinequant.runtime.cgroups import default_threads

NOTICE = "vinequant is compiling its kernels for this processor. That takes about a minute, once."
SCRIPT = "from vinequant.regression.model.warming import warm_prediction; warm_prediction()"


def prepare_kernels() -> None:
    with ExitStack() as helpers:
        if not is_compiled("fitting"):
            if sys.stderr and (sys.stderr.isatty() or "ipykernel" in sys.modules):
                print(NOTICE, file=sys.stderr, flush=True)
            # An application that embeds Python may have no interpreter to start. Then this process does it all.
            if default_threads() > 1 and os.path.basename(sys.executable or "").startswith("python"):
                with suppress(OSError):
                    environment, quiet = (
                        {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                        subprocess.DEVNULL,
                    )
                    helper = subprocess.Popen(
                        [sys.executable, "-P", "-c", SCRIPT], env=environment, stdin=quiet, stderr=quiet
                    )
                    helpers.enter_context(helper)
                    helpers.callback(helper.kill)
        warm_fitting()
