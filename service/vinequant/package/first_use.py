"""The first fit after an install compiles its kernels, and uses a second core for those of predictions."""

import os
import subprocess
import sys
from contextlib import ExitStack, suppress

from vinequant.regression.model.warming import warm_prediction
from vinequant.regression.numerics.compiling import is_compiled
from vinequant.regression.training.warming import warm_fitting
from vinequant.runtime.cgroups import default_threads

SCRIPT = "from vinequant.regression.model.warming import warm_prediction; warm_prediction()"


def prepare_kernels() -> None:
    # An application that embeds Python may have no interpreter to start. Then this process does it all.
    has_interpreter = os.path.basename(sys.executable or "").startswith("python")
    with ExitStack() as helpers:
        if has_interpreter and default_threads() > 1 and not is_compiled("fitting"):
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            command, quiet = [sys.executable, "-P", "-c", SCRIPT], subprocess.DEVNULL
            with suppress(OSError):
                helper = helpers.enter_context(subprocess.Popen(command, env=environment, stdin=quiet, stderr=quiet))
                helpers.callback(helper.kill)
        warm_fitting()
        warm_prediction()
