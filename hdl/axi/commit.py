"""Decides whether a COMMIT or a REFRESH goes live.

A checked load (see `loads.py`) must be for this SHAPE, pass its check and hold every table word. A list without the
frame must write every table word or none. With just the right number of words, their addresses must add up too,
which finds one doubled in the place of another.

A refused load leaves its values in the shadow registers. So after one, only a whole load is taken.
"""

from collections.abc import Mapping
from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal, Value

from fdsic.hdl.verilog.comments import commented
from fdsic.interface.loads import ADDRESS_SUM_BITS, POLYNOMIAL, SEED, LoadStatus
from fdsic.interface.registers import Access, RegisterMap
from fdsic.quantize.parts import BUS_BITS


def judge_commits(
    m: Module, register_map: RegisterMap, written: Mapping[str, Value], word: Value, data: Value, status: Signal
) -> tuple[Value, Value]:
    """Whether a commit would be taken now, and whether it would bring new tables. Drives `status`.

    `word` and `data` are those of the write that `written` announces. Writes come five clocks apart or more.
    """
    count, begin, check = register_map.table_words, written["LOAD_BEGIN"], written["LOAD_CHECK"]
    commit = any_commit(register_map, written)
    shadowed = [name for name, register in register_map.registers.items() if register.access is Access.SHADOW]
    of_table, of_content = Signal(name="write_table"), Signal(name="write_content")
    m.d.comb += of_table.eq(Cat(written[name] for name in register_map.tables).any())
    m.d.comb += of_content.eq(of_table | Cat(written[name] for name in shadowed).any())

    words = Signal(range(count + 1), name="words_written")
    has_extra = Signal(attrs=commented("more words were written than the tables hold"))
    expected = register_map.address_sum
    address_sum = Signal(ADDRESS_SUM_BITS, init=-expected % 2**ADDRESS_SUM_BITS, attrs=commented("0 for whole tables"))
    is_framed = Signal(attrs=commented("LOAD_BEGIN or LOAD_CHECK came since the last commit"))
    is_tainted = Signal(attrs=commented("the shadow registers hold part of a refused load"))
    complete, is_taken = Signal(name="tables_complete"), Signal(name="commit_is_taken")
    unframed = complete & (has_extra | (address_sum == 0)) | (words == 0) & ~is_tainted
    m.d.sync += complete.eq(words == count)
    m.d.sync += is_taken.eq(Mux(is_framed, complete & (status == LoadStatus.CHECKED), unframed))

    # An unframed list that is only short may still be finished.
    ends = Signal(name="load_ends")
    m.d.comb += ends.eq(commit & (is_taken | is_framed | complete) | written["LOAD_STATUS"])
    with m.If(begin | ends):
        m.d.sync += [words.eq(0), has_extra.eq(0), address_sum.eq(address_sum.init)]
    with m.Elif(of_table):
        m.d.sync += [words.eq(words + ~complete), has_extra.eq(complete), address_sum.eq(address_sum + word)]
    with m.If(begin | check | ends):
        m.d.sync += is_framed.eq(~ends)
    with m.If(commit & is_taken):
        m.d.sync += is_tainted.eq(0)
    with m.Elif(begin | check | commit & complete):
        m.d.sync += is_tainted.eq(1)

    is_right = _signature(m, begin, of_content | check, word, data) == 0
    was_checked = Signal()
    m.d.sync += was_checked.eq(check)
    is_ours = reduce(or_, (data == name for name in register_map.load_names))
    is_failed = is_framed & ((status == LoadStatus.FOREIGN) | (status == LoadStatus.CORRUPT))
    with m.If(commit & is_taken | written["LOAD_STATUS"]):
        m.d.sync += status.eq(LoadStatus.LIVE)
    with m.Elif(begin):
        m.d.sync += status.eq(Mux(is_ours, LoadStatus.OPEN, LoadStatus.FOREIGN))
    with m.Elif(commit & ~is_failed):
        m.d.sync += status.eq(Mux(complete & ~is_framed, LoadStatus.CORRUPT, LoadStatus.INCOMPLETE))
    with m.Elif(check & ~is_framed | of_content & (status == LoadStatus.CHECKED)):
        m.d.sync += status.eq(LoadStatus.CORRUPT)
    with m.Elif(was_checked & ~is_failed):
        m.d.sync += status.eq(Mux(is_right, LoadStatus.CHECKED, LoadStatus.CORRUPT))
    return is_taken, complete


def any_commit(register_map: RegisterMap, flags: Mapping[str, Value]) -> Value:
    return reduce(or_, (flags[name] for name in register_map.commits))


def _signature(m: Module, restart: Value, step: Value, word: Value, data: Value) -> Signal:
    signature = Signal(BUS_BITS, init=SEED)
    turned = Cat(word, Const(0, BUS_BITS - len(word))).rotate_left(BUS_BITS // 2)
    with m.If(restart):
        m.d.sync += signature.eq(SEED)
    with m.Elif(step):
        m.d.sync += signature.eq(signature.shift_left(1) ^ Mux(signature[-1], POLYNOMIAL, 0) ^ data ^ turned)
    return signature
