"""How kernels are compiled."""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import registry, types

from vinequant.regression.numerics.borrowing import borrowed
from vinequant.regression.numerics.linking import Compiler
from vinequant.regression.numerics.machine_code import Folders, KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# Fused multiply-add is the only liberty taken: NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
FOLDERS = Folders()


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    def typeof_pyval(self, value: object) -> Any:
        return borrowed(super().typeof_pyval(value))

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """A constant argument gets no version of its own."""
        return super().get_call_template([types.unliteral(kind) for kind in arguments], named)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL. Indices are not checked.

    Take a matrix's rows by their index: numba forgets that an iterated row is contiguous, and won't vectorise on it.
    """
    compiled = Kernel(function, targetoptions={**OPTIONS, "nogil": True}, pipeline_class=Compiler)
    compiled._cache = KernelCache(function, FOLDERS)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A kernel for one value, which becomes part of the loop that calls it.

    It can't allocate, and in return counts no references to its arrays, which would cost more than its work.
    A call from Python runs it as plain Python.
    """
    return cast(Function, extending.register_jitable(forceinline=True, **OPTIONS, _nrt=False)(function))


def specialised(function: Function, *example: object) -> Function:
    """The kernel for arguments of just these types. It skips the look at their types, which can cost half a call."""
    return cast(Function, cast(Any, function).compile(tuple(borrowed(numba.typeof(value)) for value in example)))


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
