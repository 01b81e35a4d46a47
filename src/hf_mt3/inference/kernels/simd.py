"""What Numba does not vectorise well by itself, in LLVM's vector instructions."""

from itertools import product
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_, _, _CPU_FEATURES = cpu_target.target_context.codegen().magic_tuple()
TILE_ROWS, TILE_COLUMNS = 4, 64 if "+avx512bw" in _CPU_FEATURES else 16
"""A tile's sums fill half of the registers."""
HAS_AVX2 = "+avx2" in _CPU_FEATURES
BYTE_TILE_ROWS, BYTE_TILE_COLUMNS = 4, 16
CHAIN = 32
"""The products of bytes that one lane of 16 bits adds up."""
SPAN = 64
"""The columns that `add_weighted_rows` sums at once."""
LANES = 16
"""The neighbours that a `butterfly` takes together."""
_CACHE_LINE = 64
_BYTES_AHEAD = 8192
"""The CPU's own prefetching stops at the end of each page of memory, so later ones are asked for."""

_INDEX, _INT32, _INT16, _FLOAT = ir.IntType(64), ir.IntType(32), ir.IntType(16), ir.FloatType()
_AVX2_BYTES, _AVX2_INT16, _AVX2_INT32 = (ir.VectorType(ir.IntType(bits), 256 // bits) for bits in (8, 16, 32))
_BYTE_TILE_ROW_INDICES = list(map(_INDEX, range(BYTE_TILE_ROWS)))


@intrinsic
def larger(typing_context: Any, first: Any, second: Any) -> Any:
    """`max` of two float32. Numba's own looks for NaN, which keeps a loop from being vectorised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        maximum = builder.module.declare_intrinsic("llvm.maxnum", [_FLOAT], ir.FunctionType(_FLOAT, [_FLOAT] * 2))
        return builder.call(maximum, values)

    return numba.float32(numba.float32, numba.float32), generate


@intrinsic
def butterfly(typing_context: Any, row: Any, one: Any, other: Any) -> Any:
    """The one place gets the sum of what the row has at both, and the other gets the difference."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = _Array(context, builder, signature.args[0], values[0])
        one, other = values[1:]
        pair = row.load(LANES, one), row.load(LANES, other)
        row.store(builder.fadd(*pair), one)
        row.store(builder.fsub(*pair), other)

    return numba.void(row, numba.int64, numba.int64), generate


@intrinsic
def add_weighted_rows(typing_context: Any, weights: Any, rows: Any, sums: Any) -> Any:
    """`sums += weights @ rows`, for the first `SPAN` columns of rows of integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        weights, rows, sums = (_Array(context, builder, *typed) for typed in zip(signature.args, values))
        total = cgutils.alloca_once_value(builder, sums.load(SPAN, 0))
        with cgutils.for_range(builder, weights.length) as loop:
            rows.prefetch(loop.index, 0)
            row = builder.sitofp(rows.load(SPAN, loop.index, 0), ir.VectorType(_FLOAT, SPAN))
            weight = _repeated(builder, weights.load(1, loop.index), SPAN)
            builder.store(builder.fadd(builder.load(total), builder.fmul(weight, row)), total)
        sums.store(builder.load(total), 0)

    return numba.void(weights, rows, sums), generate


@intrinsic
def multiply_tile(typing_context: Any, inputs: Any, input_scales: Any, panel: Any, panel_scales: Any, tile: Any) -> Any:
    """`tile = inputs @ panel`, from integers to float32. A scale is what 1 stands for in a row, or in a panel's column.

    The inputs are at most `TILE_ROWS` rows of int16. The panel is [inputs / 2, TILE_COLUMNS, 2], since x86 multiplies
    and adds such pairs in one instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        inputs, input_scales, panel, panel_scales, tile = (
            _Array(context, builder, *typed) for typed in zip(signature.args, values)
        )
        for rows in range(1, TILE_ROWS + 1):
            with builder.if_then(builder.icmp_signed("==", inputs.length, _INDEX(rows))):
                for row, sums in enumerate(_integer_sums(builder, rows, inputs, panel)):
                    input_scale = _repeated(builder, input_scales.load(1, row), TILE_COLUMNS)
                    scales = builder.fmul(input_scale, panel_scales.load(TILE_COLUMNS, 0))
                    tile.store(builder.fmul(builder.sitofp(sums, scales.type), scales), row, 0)

    return numba.void(inputs, input_scales, panel, panel_scales, tile), generate


def _integer_sums(builder: Any, rows: int, inputs: "_Array", panel: "_Array") -> list[Any]:
    width = 2 * TILE_COLUMNS
    widened = ir.VectorType(_INT32, width)
    totals = [cgutils.alloca_once_value(builder, ir.VectorType(_INT32, TILE_COLUMNS)(None)) for _ in range(rows)]
    with cgutils.for_range(builder, panel.length) as loop:
        for column in range(0, TILE_COLUMNS, _CACHE_LINE // 2):
            panel.prefetch(loop.index, column, 0)
        weights = builder.sext(panel.load(width, loop.index, 0, 0), widened)
        for row, total in enumerate(totals):
            pair = inputs.load(2, row, builder.mul(loop.index, _INDEX(2)))
            pairs = _repeated(builder, builder.bitcast(pair, ir.VectorType(_INT32, 1)), TILE_COLUMNS)
            products = builder.mul(builder.sext(builder.bitcast(pairs, ir.VectorType(_INT16, width)), widened), weights)
            even, odd = (_picked(builder, products, list(range(first, width, 2))) for first in (0, 1))
            builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
    return [builder.load(total) for total in totals]


@intrinsic
def multiply_byte_tile(typing_context: Any, inputs: Any, panel: Any, tile: Any) -> Any:
    """`tile = inputs @ panel` in int32, by AVX2's own instructions, for at most `BYTE_TILE_ROWS` rows of uint8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        inputs, panel, tile = (_Array(context, builder, *typed) for typed in zip(signature.args, values))
        # Rows that the tile lacks repeat its last.
        last = builder.sub(inputs.length, _INDEX(1))
        rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in _BYTE_TILE_ROW_INDICES]
        places = list(product(rows, range(0, BYTE_TILE_COLUMNS, _AVX2_INT32.count)))
        totals = [cgutils.alloca_once_value(builder, _AVX2_INT32(None)) for _ in places]
        with cgutils.for_range(builder, panel.length) as groups:
            for total, sums in zip(totals, _chain_sums(builder, inputs, panel, groups.index, places)):
                widened = _avx2(builder, "pmadd.wd", _AVX2_INT32, sums, _AVX2_INT16([1] * _AVX2_INT16.count))
                builder.store(builder.add(builder.load(total), widened), total)
        for total, place in zip(totals, places):
            tile.store(builder.load(total), *place)

    return numba.void(inputs, panel, tile), generate


def _chain_sums(builder: Any, inputs: "_Array", panel: "_Array", group: Any, places: list[Any]) -> list[Any]:
    """For each row and first column: two lanes of 16 bits a column. A step gives each lane two more products."""

    def weights(step: Any, column: int) -> Any:
        return panel.load(_AVX2_BYTES.count, group, step, 4 * column)

    sums = [cgutils.alloca_once_value(builder, builder.bitcast(weights(0, at), _AVX2_INT16)) for _, at in places]
    with cgutils.for_range(builder, _INDEX(CHAIN // 2)) as steps:
        start = builder.add(builder.mul(group, _INDEX(2 * CHAIN)), builder.mul(steps.index, _INDEX(4)))
        for lanes, (row, column) in zip(sums, places):
            four = builder.bitcast(inputs.load(4, row, start), ir.VectorType(_INT32, 1))
            repeated = builder.bitcast(_repeated(builder, four, _AVX2_INT32.count), _AVX2_BYTES)
            its_weights = weights(builder.add(steps.index, _INDEX(1)), column)
            products = _avx2(builder, "pmadd.ub.sw", _AVX2_INT16, repeated, its_weights)
            builder.store(builder.add(builder.load(lanes), products), lanes)
    return [builder.load(lanes) for lanes in sums]


def _avx2(builder: Any, instruction: str, result_type: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result_type, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.avx2.{instruction}")
    return builder.call(function, operands)


def _repeated(builder: Any, single: Any, count: int) -> Any:
    return _picked(builder, single, [0] * count)


def _picked(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(places))(places))


class _Array:
    """Emits code that reads or writes several neighbouring elements of an array at once."""

    def __init__(self, context: Any, builder: Any, array_type: Any, value: Any) -> None:
        self.context, self.builder, self.type = context, builder, array_type
        self.fields = context.make_array(array_type)(context, builder, value)
        self.length = builder.extract_value(self.fields.shape, 0)

    def load(self, count: int, *index: Any) -> Any:
        vector = ir.VectorType(self.context.get_data_type(self.type.dtype), count)
        return self.builder.load(self._address(vector, index), align=1)

    def store(self, vector: Any, *index: Any) -> None:
        self.builder.store(vector, self._address(vector.type, index), align=1)

    def prefetch(self, *index: Any) -> None:
        ahead = self.builder.gep(self._address(ir.IntType(8), index), [_INDEX(_BYTES_AHEAD)])
        prefetch_type = ir.FunctionType(ir.VoidType(), [ahead.type, _INT32, _INT32, _INT32])
        prefetch = cgutils.get_or_insert_function(self.builder.module, prefetch_type, "llvm.prefetch.p0")
        to_read, into_second_level, as_data = _INT32(0), _INT32(2), _INT32(1)
        self.builder.call(prefetch, [ahead, to_read, into_second_level, as_data])

    def _address(self, of: Any, index: tuple[Any, ...]) -> Any:
        places = [_INDEX(place) if isinstance(place, int) else place for place in index]
        element = cgutils.get_item_pointer(self.context, self.builder, self.type, self.fields, places)
        return self.builder.bitcast(element, of.as_pointer())
