"""The one way this package compiles its inner loops."""

import inspect
import re
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from metapop.core.machine_code import compile_once

Function = TypeVar("Function", bound=Callable[..., object])


def _if_known(**options: object) -> dict[str, object]:
    """Return those of numba's undocumented options that it still has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Compiled functions work in arrays that their callers own. They cannot allocate, and so are spared
# the reference counting (`_nrt`) that would cost more than a draw does.
_OPTIONS = {
    "error_model": "numpy",
    "forceinline": True,
    "fastmath": {"contract"},
    **_if_known(_nrt=False, no_cfunc_wrapper=True),
}

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from metapop\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def _imported_files(file: Path, package: Path) -> Iterator[Path]:
    """Yield the package's files that one file imports."""
    for module, names in _IMPORT.findall(file.read_text("utf-8")):
        path = package.joinpath(*module.split("."))
        submodules = [path / f"{name}.py" for name in re.findall(r"\w+", names)]
        for candidate in [path.with_suffix(".py"), path / "__init__.py", *submodules]:
            if candidate.is_file():
                yield candidate


@cache
def source_digest(file: Path, package: Path = _PACKAGE) -> int:
    """Return a checksum of a file and of all that it imports from the package, however remotely.

    numba's cache notices edits to a function's own file, but not to the functions and constants
    that it compiles in from other files.
    """
    found, unread = {file}, [file]
    while unread:
        new = set(_imported_files(unread.pop(), package)) - found
        found |= new
        unread += new
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(found)))


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    function.__qualname__ += f"_{source_digest(Path(inspect.getfile(function))):08x}"
    return cast(Function, compile_once(function, nogil=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """Let compiled functions call this one. Called from Python, it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """As `inlined`, for a long function, which compiles quicker when not copied into callers."""
    return cast(Function, register_jitable(**_OPTIONS | {"forceinline": False})(function))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start fetching `array[index]`, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read; keep close; data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return numba.void(array, numba.uintp), generate
