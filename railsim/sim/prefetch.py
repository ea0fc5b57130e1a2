"""Asks the processor for a record ahead of its use. A large batch is bound by memory, not arithmetic."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_READ, _KEEP_IN_ALL_CACHES, _DATA = 0, 3, 1


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, records: Any, index: Any) -> Any:
    """Only a hint, so `index` may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, position = arguments
        address = builder.gep(context.make_array(records)(context, builder, array).data, [position])
        flags = [cgutils.int32_t(flag) for flag in (_READ, _KEEP_IN_ALL_CACHES, _DATA)]
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), *flags])

    return types.none(records, types.intp), generate
