"""The columns of a table are counted down in the processor's vector registers.

numba vectorizes only the innermost loop, along a row. Rows are short, so starting that loop would cost more than its
work. Here the sums of some columns stay in registers while the rows go by.

That takes numba's code generator, and a plan of `meo` takes 45 CPU seconds with it, against 58 with plain loops.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from satra.arrays import Ints, as_offset
from satra.kernels import inner

_LANES = 32
_LANE = ir.IntType(32)
_SUM_BITS = 16


def _lanes_at(context: Any, builder: Any, kind: Any, value: Any, indices: list[Any]) -> Any:
    """The pointer is to `_LANES` elements of an array, from these indices on."""
    array = context.make_array(kind)(context, builder, value)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(pointer, ir.VectorType(context.get_data_type(kind.dtype), _LANES).as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    first_lane = builder.insert_element(ir.VectorType(value.type, _LANES)(None), value, _LANE(0))
    return builder.shuffle_vector(first_lane, first_lane, ir.VectorType(_LANE, _LANES)(None))


def _emit_tally(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
    table_kind, rows_kind, *_, counts_kind = signature.args
    table, rows, column, first_lane, end_lane, least, counts = arguments
    sums_type = ir.VectorType(ir.IntType(_SUM_BITS), _LANES)
    sums = cgutils.alloca_once(builder, sums_type)
    builder.store(sums_type(None), sums)
    listed = context.make_array(rows_kind)(context, builder, rows)
    with cgutils.for_range(builder, listed.nitems) as loop:
        row = builder.load(cgutils.get_item_pointer(context, builder, rows_kind, listed, [loop.index]))
        row = context.cast(builder, row, rows_kind.dtype, types.intp)
        cells = builder.load(_lanes_at(context, builder, table_kind, table, [row, column]), align=1)
        reached = builder.icmp_signed(">=", cells, _in_every_lane(builder, least))
        builder.store(builder.add(builder.load(sums), builder.zext(reached, sums_type)), sums)
    lane = ir.VectorType(_LANE, _LANES)([*map(_LANE, range(_LANES))])
    is_asked = builder.and_(
        builder.icmp_signed(">=", lane, _in_every_lane(builder, first_lane)),
        builder.icmp_signed("<", lane, _in_every_lane(builder, end_lane)),
    )
    target = _lanes_at(context, builder, counts_kind, counts, [column])
    before = builder.load(target, align=1)
    builder.store(builder.select(is_asked, builder.zext(builder.load(sums), before.type), before), target, align=1)


@intrinsic
def _tally(typing: Any, table: Any, rows: Any, column: Any, first: Any, end: Any, least: Any, counts: Any) -> Any:
    """Do `count_at_least` for the lanes from `first` to `end`, counted from a column. numba calls this with types."""
    if table.layout == counts.layout == "C":
        return types.none(table, rows, types.intp, types.int32, types.int32, table.dtype, counts), _emit_tally
    return None


@inner
def count_at_least(table: Ints, rows: Ints, first: int, end: int, least: int, counts: Ints) -> None:
    """Set `counts`, from column `first` to `end`, to how many of these rows have at least so much there."""
    last_column = min(table.shape[1], len(counts)) - _LANES
    if last_column >= 0 and len(rows) < 1 << _SUM_BITS:
        for wanted in range(first, end, _LANES):
            column = min(wanted, last_column)
            _tally(table, rows, column, first - column, end - column, least, counts)  # type: ignore[call-arg]
        return
    for column in range(first, end):
        count = 0
        for row in rows:
            count += table[as_offset(row), as_offset(column)] >= least
        counts[column] = count
