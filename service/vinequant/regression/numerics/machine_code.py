"""Where the kernels' machine code is kept between starts.

numba's own cache needs a folder that it can write to, and loads whatever it finds there. This one reads what an image
carries, and checks each file: a damaged one is compiled again.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core import caching, codegen, registry, serialize

from vinequant.regression.numerics import linking

# What an image's kernels are compiled for, and what that needs. Nearly every x86-64 server since 2015 has these.
X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sse4.2", "xsave")
ORDINARY_PROCESSOR, ORDINARY_FEATURES = ("x86-64-v3", X86_64_V3) if platform.machine() == "x86_64" else ("generic", ())
DIGEST_BYTES = 32


def is_ordinary_processor() -> bool:
    features = codegen.get_host_cpu_features().split(",")
    return all(f"+{feature}" in features for feature in ORDINARY_FEATURES)


def _aim_at_ordinary_processor() -> None:
    """Before anything is compiled."""
    numba.config.CPU_NAME, numba.config.CPU_FEATURES = ORDINARY_PROCESSOR, ""
    # Importing numba.typed is enough to have made a code generator for this very processor.
    registry.cpu_target.target_context.init()


def _sources() -> bytes:
    """A kernel's machine code holds the constants and inlined functions of others, so any change renews all."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    marks = (b"\n@kernel", b"\n@inlined", b"\n@intrinsic", b"\nfrom numba")
    return b"".join(source for source in sources if any(mark in source for mark in marks))


def _folder_name(sources: bytes, processor: str | None, features: str | None) -> str:
    target = (processor or llvm.get_host_cpu_name(), codegen.get_host_cpu_features() if features is None else features)
    versions = (numba.__version__, np.__version__, sys.implementation.cache_tag, llvm.get_process_triple())
    return f"kernels-{hashlib.sha256(sources + repr((target, versions)).encode()).hexdigest()[:16]}"


def _is_usable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _writable_root() -> Path | None:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "vinequant"
    for folder in (os.environ.get("NUMBA_CACHE_DIR"), user_cache):
        if folder and _is_usable(Path(folder)):
            return Path(folder)
    with suppress(OSError):
        # The cache holds code, so a folder that another user has put in the shared place is not trusted.
        shared = Path(tempfile.gettempdir()) / f"vinequant-{os.getuid()}"
        if _is_usable(shared) and shared.lstat().st_uid == os.getuid():
            return shared
        return Path(tempfile.mkdtemp(prefix="vinequant-"))
    return None


class Folders:
    """`built` holds an image's kernels, if they suit this machine. `own` takes all others, if anything is writable."""

    def __init__(self) -> None:
        sources = _sources()
        self.built: Path | None = None
        if (root := os.environ.get("VINEQUANT_BUILT_KERNELS")) and is_ordinary_processor():
            built = Path(root, _folder_name(sources, ORDINARY_PROCESSOR, ""))
            if built.is_dir():
                self.built = built
                _aim_at_ordinary_processor()
        own = _writable_root()
        self.own = own and own / _folder_name(sources, numba.config.CPU_NAME, numba.config.CPU_FEATURES)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """A file for each set of argument types: the SHA-256 of its content, and then that content."""

    def __init__(self, function: Callable[..., Any], folders: Folders) -> None:
        self._name, self._folders = f"{function.__module__}.{function.__qualname__}", folders

    def _file_name(self, signature: Any, generator: Any) -> str:
        key = repr(([str(kind) for kind in signature], generator.magic_tuple()))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in filter(None, (self._folders.built, self._folders.own)):
            # Also a file that names a class which has moved since.
            with suppress(OSError, ImportError, AttributeError):
                stored = (folder / name).read_bytes()
                if hashlib.sha256(content := stored[DIGEST_BYTES:]).digest() == stored[:DIGEST_BYTES]:
                    return linking.loaded(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._folders.own is None or compiled.library.has_dynamic_globals:
            return
        content = serialize.dumps(linking.unloaded(compiled))
        path = self._folders.own / self._file_name(signature, compiled.codegen)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        # A full disk costs the next start its time, and nothing else.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
