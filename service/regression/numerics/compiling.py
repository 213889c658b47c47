"""How kernels are compiled, and where their machine code is kept between starts."""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
# Fused multiply-add is the only liberty taken: NaN and infinity keep their meaning.
ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def _is_usable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _cache_root() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "vinequant"
    for folder in (os.environ.get("NUMBA_CACHE_DIR"), user_cache):
        if folder and _is_usable(Path(folder)):
            return Path(folder)
    # The cache holds code, so a folder that another user has put in the shared place is not trusted.
    shared = Path(tempfile.gettempdir()) / f"vinequant-{os.getuid()}"
    if _is_usable(shared) and shared.lstat().st_uid == os.getuid():
        return shared
    return Path(tempfile.mkdtemp(prefix="vinequant-"))


def _kernels_digest() -> str:
    """numba notices a change in a kernel's own file but not in those it calls, so the cache is named for all."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    compiled = [source for source in sources if b"\n@kernel" in source or b"\n@inlined" in source]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:16]


CACHE_FOLDER = _cache_root() / f"kernels-{_kernels_digest()}"
numba.config.CACHE_DIR = str(CACHE_FOLDER)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL. Indices are not checked.

    Take a matrix's rows by their index: numba forgets that an iterated row is contiguous, and won't vectorise on it.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, **ARITHMETIC)(function))


def inlined(function: Function) -> Function:
    """A kernel for one value, which becomes part of the loop that calls it.

    It can't allocate, and in return counts no references to its arrays, which would cost more than its work.
    """
    return cast(Function, numba.njit(forceinline=True, **ARITHMETIC, _nrt=False)(function))


def specialised(function: Function, *example: object) -> Function:
    """The kernel for arguments of just these types. It skips the look at their types, which can cost half a call."""
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, example))))


@contextmanager
def compiling_alone(group: str) -> Iterator[None]:
    """On a first start one process compiles a group of kernels, and the others wait and then load them."""
    done = CACHE_FOLDER / f"{group}.done"
    if done.exists():
        yield
        return
    CACHE_FOLDER.mkdir(parents=True, exist_ok=True)
    with (CACHE_FOLDER / f"{group}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
        done.touch()
