"""How kernels are compiled."""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba

from vinequant.regression.numerics.machine_code import Folders, KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# Fused multiply-add is the only liberty taken: NaN and infinity keep their meaning.
ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
FOLDERS = Folders()


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL. Indices are not checked.

    Take a matrix's rows by their index: numba forgets that an iterated row is contiguous, and won't vectorise on it.
    """
    compiled = numba.njit(nogil=True, **ARITHMETIC)(function)
    # A file is named for its function, and a closure's name doesn't say what it holds.
    if function.__closure__ is None:
        compiled._cache = KernelCache(function, FOLDERS)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A kernel for one value, which becomes part of the loop that calls it.

    It can't allocate, and in return counts no references to its arrays, which would cost more than its work.
    """
    return cast(Function, numba.njit(forceinline=True, **ARITHMETIC, _nrt=False)(function))


def specialised(function: Function, *example: object) -> Function:
    """The kernel for arguments of just these types. It skips the look at their types, which can cost half a call."""
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def is_compiled(group: str) -> bool:
    """Also where no folder would keep the work of another process."""
    return bool(FOLDERS.built) or FOLDERS.own is None or (FOLDERS.own / f"{group}.done").exists()


@contextmanager
def compiling_alone(group: str) -> Iterator[None]:
    """On a first start one process compiles a group of kernels, and the others wait and then load them."""
    if (folder := FOLDERS.own) is None or is_compiled(group):
        yield
        return
    with ExitStack() as held:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context((folder / f"{group}.lock").open("w")), fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            (folder / f"{group}.done").touch()
