"""scikit-build-core's backend. It also asks for a compiler where the machine has none, and names missing headers."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any

from scikit_build_core import build
from scikit_build_core.build import *  # noqa: F403

COMPILERS = ("c++", "g++", "clang++")


def _compiler() -> list[str]:
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        version = sysconfig.get_python_version()
        sys.exit(
            f"vinequant is compiled as it is installed, and needs the headers of Python {version}. Install the package "
            f"python{version}-dev on Debian or Ubuntu, or python{version}-devel on Fedora or Red Hat."
        )
    return [] if os.environ.get("CXX") or any(map(shutil.which, COMPILERS)) else ["ziglang>=0.17,<0.18"]


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    return _compiler() + build.get_requires_for_build_wheel(config_settings)


def get_requires_for_build_editable(config_settings: dict[str, Any] | None = None) -> list[str]:
    return _compiler() + build.get_requires_for_build_editable(config_settings)
