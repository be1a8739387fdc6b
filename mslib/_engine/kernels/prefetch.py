"""Ask the processor for memory ahead of need.

A sweep visits subjects in order of time, which is a random order in memory. In large data it would
spend two thirds of its time waiting for their multipliers. A prefetch never changes a result.
"""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_LINE_BYTES = 64
_INTERPRETED = getattr(numba.config, "DISABLE_JIT", False)


@intrinsic
def _prefetch_row(_typing: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        try:
            matrix = context.make_array(signature.args[0])(context, builder, arguments[0])
            row_bytes = builder.extract_value(matrix.strides, 0)
            data = builder.bitcast(matrix.data, ir.IntType(8).as_pointer())
            flag = ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [data.type, flag, flag, flag])
            hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        except (AttributeError, TypeError):  # a Numba that holds arrays otherwise goes without
            return
        first = builder.mul(arguments[1], row_bytes)
        end, before = builder.add(first, row_bytes), builder.block
        each_line, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(each_line)
        builder.position_at_end(each_line)
        offset = builder.phi(first.type)
        # The flags say: for reading, keep it close, and it is data.
        builder.call(hint, [builder.gep(data, [offset]), flag(0), flag(3), flag(1)])
        following = builder.add(offset, first.type(_LINE_BYTES))
        offset.add_incoming(first, before)
        offset.add_incoming(following, each_line)
        builder.cbranch(builder.icmp_signed("<", following, end), each_line, after)
        builder.position_at_end(after)

    return numba.void(array, numba.intp), generate


# Kernels call it as prefetch_row(matrix, row).
prefetch_row: Any = (lambda *_: None) if _INTERPRETED else _prefetch_row
