"""Compiled functions, and running them on PyTorch's threads. A pool of Numba's own would fight with those for cores."""

import ctypes
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import torch
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT is set")

_PARALLEL_FOR = "torch_parallel_for"
"""Of PyTorch's stable C interface."""
try:
    _torch = ctypes.CDLL("torch_cpu.dll" if sys.platform == "win32" else torch._C.__file__)
    binding.add_symbol(_PARALLEL_FOR, ctypes.cast(getattr(_torch, _PARALLEL_FOR), ctypes.c_void_p).value)
except (OSError, AttributeError) as error:
    raise ImportError(f"this build of PyTorch does not export {_PARALLEL_FOR}") from error

_CHECKSUM = zlib.crc32(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))))
# The functions allocate nothing, so they need not count references, for which the threads would queue.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": True, "no_cfunc_wrapper": True}


def inner(function: Callable[..., Any]) -> Any:
    """Compiles a function that other compiled functions call."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls. The machine code is kept on disk."""
    # Numba would notice a change only in the function's own file. It names what it keeps after the function.
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # No folder can be written.
        compiled._cache = _ForgivingCache(function)
    return compiled


class _ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs the time to compile, and nothing else."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


@intrinsic
def in_parallel(typing_context: Any, work: Any, tasks: Any, least_share: Any, arguments: Any) -> Any:
    """Calls the `inner` function `work(first, last, *arguments)` once on each thread, with its share of the tasks."""
    work_signature = work.get_call_type(typing_context, (numba.int64, numba.int64, *arguments), {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _, count, share, packed = values
        index, opaque = ir.IntType(64), cgutils.voidptr_t
        compiled = work.dispatcher.get_compile_result(work_signature)
        context.add_linking_libs([compiled.library])

        callback_type = ir.FunctionType(ir.VoidType(), [index, index, opaque])
        callback = ir.Function(builder.module, callback_type, builder.module.get_unique_name("share"))
        callback.linkage = "internal"
        body = ir.IRBuilder(callback.append_basic_block())
        first, last, shared = callback.args
        unpacked = cgutils.unpack_tuple(body, body.load(body.bitcast(shared, packed.type.as_pointer())))
        context.call_internal_no_propagate(body, compiled.fndesc, work_signature, [first, last, *unpacked])
        body.ret_void()

        loop_type = ir.FunctionType(ir.IntType(32), [index, index, index, callback.type, opaque])
        loop = cgutils.get_or_insert_function(builder.module, loop_type, _PARALLEL_FOR)
        on_the_stack = builder.bitcast(cgutils.alloca_once_value(builder, packed), opaque)
        builder.call(loop, [index(0), count, share, callback, on_the_stack])

    return numba.void(work, numba.int64, numba.int64, arguments), generate
