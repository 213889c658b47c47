"""`python -m vinequant.commands.precompile FOLDER` compiles every kernel for an ordinary processor.

An image's build does so. A process loads them from there if VINEQUANT_BUILT_KERNELS names that folder.
"""

import os
import sys
from pathlib import Path

import numba

from vinequant.regression.numerics.machine_code import ORDINARY_PROCESSOR, is_ordinary_processor


def precompile(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if not is_ordinary_processor():
        print(f"This processor can't run {ORDINARY_PROCESSOR} code, so each first start will compile the kernels.")
        return
    os.environ.pop("VINEQUANT_BUILT_KERNELS", None)
    os.environ.update(NUMBA_CACHE_DIR=str(folder), NUMBA_CPU_NAME=ORDINARY_PROCESSOR, NUMBA_CPU_FEATURES="")
    numba.config.reload_config()
    # The kernels' modules choose their folder as they are imported.
    from vinequant.queries.warming import warm_serving
    from vinequant.regression.training.warming import warm_fitting

    warm_serving()
    warm_fitting()


if __name__ == "__main__":
    precompile(Path(sys.argv[1]))
