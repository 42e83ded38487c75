"""Runs under GNU Radio's own Python: what users do to a running block, rightly and wrongly."""

import json
import time

import numpy as np
import pmt
from fdsic_block import Canceller
from fdsic_model import Model
from gnuradio import blocks, gr, pdu

ITEM, SLOW = gr.sizeof_gr_complex, 6e5
TX, RX = (np.fromfile(f"{port}.cf32", np.complex64, 1_500_000) for port in ("tx", "rx"))
NOISE = np.var(np.fromfile("noise.cf32", np.complex64, 100_000))


def started(canceller, tx, rx, sink, item=ITEM):
    graph = gr.top_block()
    graph.connect(tx, (canceller, 0), sink)
    graph.connect(rx, blocks.throttle(item, SLOW), (canceller, 1))
    graph.start()
    return graph


def wait_for(sink, count):
    while sink.nitems_read(0) < count:
        time.sleep(0.01)


def after_a_lock():
    """The samples lost, and the output over the noise from 500,000 after it."""
    canceller, sink = Canceller(), blocks.vector_sink_c()
    graph = started(
        canceller,
        *(blocks.file_source(ITEM, f"{p}.cf32", False, 0, n) for p, n in (("tx", 0), ("rx", 1_100_000))),
        sink,
    )
    wait_for(sink, 300_000)
    graph.lock()
    time.sleep(0.6)
    graph.unlock()
    graph.wait()
    return 1_100_000 - len(sink.data()), 10 * np.log10(np.var(sink.data()[800_000:]) / NOISE)


def outputs_despite_bad_tags_and_messages():
    odd = [pmt.make_tuple(pmt.intern("a"), pmt.PMT_T), pmt.make_tuple(pmt.from_long(1), pmt.from_double(np.nan))]
    odd += [pmt.cons(pmt.make_dict(), pmt.init_u8vector(3, [1, 2, 3])), pmt.PMT_EOF, pmt.PMT_NIL]
    tags = [
        gr.python_to_tag({"offset": 1000 * index, "key": pmt.intern(key), "value": value})
        for index, value in enumerate(odd)
        for key in ("rx_time", "rx_rate")
    ]
    canceller, sink = Canceller(), blocks.vector_sink_c()
    graph = started(
        canceller, blocks.vector_source_c(TX[:100_000]), blocks.vector_source_c(RX[:100_000], tags=tags), sink
    )
    for port in ("freeze", "load"):
        for value in odd:
            canceller.to_basic_block()._post(pmt.intern(port), value)
    graph.wait()
    return len(sink.data())


def run_ahead(limit=None, **arguments):
    """How far the block gets while the one behind it takes nothing."""
    graph, canceller, stuck = gr.top_block(), Canceller(**arguments), blocks.add_cc()
    if limit:
        canceller.set_max_output_buffer(limit)
    graph.connect(blocks.null_source(ITEM), (canceller, 0), stuck, blocks.null_sink(ITEM))
    graph.connect(blocks.null_source(ITEM), (canceller, 1))
    graph.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t, "length"), (stuck, 1))
    graph.start()
    earlier = None
    while not earlier or earlier != canceller.nitems_written(0):
        earlier = canceller.nitems_written(0)
        time.sleep(0.3)
    graph.stop()
    graph.wait()
    return earlier


def weak_codes(**scales):
    """The cancellation of 12-bit codes that lie at the low end of their words."""
    canceller, sink = Canceller("sc16", **scales), blocks.vector_sink_s(2)
    tx, rx = (np.rint(port[:400_000].view(np.float32) * 2048).astype(np.int16).tolist() for port in (TX, RX))
    started(canceller, *(blocks.vector_source_s(port, False, 2) for port in (tx, rx)), sink, 4).wait()
    return 10 * np.log10(np.var(rx[-100_000:]) / np.var(sink.data()[-100_000:]))


def refusal(**arguments):
    try:
        Canceller(**arguments)
    except ValueError as error:
        return str(error).split()[0]


def frozen_states():
    """Without the calibrator. rx is first what the built-in taps expect, and then it is not."""
    canceller, sink, shown = Canceller(calibrate=False), blocks.null_sink(ITEM), blocks.message_debug()
    tx = TX[:400_000] * 3
    (model := Model()).write("ADAPT_FREEZE", 1)
    expected = -model.process(tx, np.zeros_like(tx))
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(tx), (canceller, 0), sink)
    graph.connect(blocks.vector_source_c(expected * np.where(np.arange(len(tx)) < 200_000, 1, 1j)), (canceller, 1))
    graph.msg_connect(canceller, "state", shown, "store")
    canceller.set_freeze(True)
    graph.run()
    return [pmt.to_python(shown.get_message(index))["limit"] for index in range(shown.num_messages())]


bad = [{"rx_scale": -1.0}, {"tx_scale": np.inf}, {"rx_scale": np.nan}, {"adapt_step": 99}, {"buffer_items": -1}]
seen = {
    "lock": after_a_lock(),
    "outputs": outputs_despite_bad_tags_and_messages(),
    "ahead": [run_ahead(), run_ahead(8192), run_ahead(calibrate=False), run_ahead(buffer_items=2**17)],
    "weak codes": [weak_codes(), weak_codes(tx_scale=16, rx_scale=16 * 32768)],
    "refusals": [refusal(**arguments) for arguments in bad],
    "frozen": frozen_states(),
}
print(json.dumps(seen))
