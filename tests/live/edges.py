"""Runs under GNU Radio's own Python: streams that end or wait for each other, and a second start."""

import json
import time

import numpy as np
import pmt
from fdsic_block import Canceller
from gnuradio import blocks, gr, pdu

ITEM, SAMPLES = gr.sizeof_gr_complex, 300_000


def outputs(connect_tx):
    graph, canceller, sink = gr.top_block(), Canceller(calibrate=True), blocks.vector_sink_c()
    graph.connect(blocks.file_source(ITEM, "rx.cf32", False, 0, SAMPLES), (canceller, 1))
    graph.connect(canceller, sink)
    connect_tx(graph, canceller)
    graph.run()
    return len(sink.data())


def from_the_output(graph, canceller):
    """GNU Radio allows no loop of streams, so a message closes it, as in a MAC that answers packets."""
    packets = pdu.tagged_stream_to_pdu(gr.types.complex_t, "length")
    answers = pdu.pdu_to_tagged_stream(gr.types.complex_t, "length")
    graph.connect(canceller, blocks.stream_to_tagged_stream(ITEM, 1, 1000, "length"), packets)
    graph.msg_connect(packets, "pdus", answers, "pdus")
    graph.connect(answers, (canceller, 0))


def room_at_each_start():
    """How far tx gets while rx stays away."""
    graph, canceller, sink = gr.top_block(), Canceller(calibrate=False), blocks.null_sink(ITEM)
    tx = blocks.null_source(ITEM)
    graph.connect(tx, (canceller, 0), blocks.null_sink(ITEM))
    graph.connect(tx, sink)
    graph.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t, "length"), (canceller, 1))
    for _ in range(2):
        graph.start()
        earlier = None
        while not earlier or earlier != sink.nitems_read(0):
            earlier = sink.nitems_read(0)
            time.sleep(0.5)
        yield earlier
        graph.stop()
        graph.wait()


def last_state_with_one_pace():
    """rx has lost 50,000 samples, and a throttle keeps the two streams side by side."""
    tx, rx = (np.fromfile(f"{port}.cf32", np.complex64)[:1_500_000] for port in ("tx", "rx"))
    np.column_stack([tx[:-50_000], rx[50_000:]]).tofile("pairs.cf32")
    graph, canceller, states = gr.top_block(), Canceller(calibrate=True), blocks.message_debug()
    throttle, split = blocks.throttle(2 * ITEM, 6e5), blocks.vector_to_streams(ITEM, 2)
    graph.connect(blocks.file_source(2 * ITEM, "pairs.cf32"), throttle, split, canceller, blocks.null_sink(ITEM))
    graph.connect((split, 1), (canceller, 1))
    graph.msg_connect(canceller, "state", states, "store")
    throttle.set_max_noutput_items(4096)
    graph.run()
    return pmt.to_python(states.get_message(states.num_messages() - 1))


try:
    Canceller(calibrate=True, max_delay=-1)
except ValueError as error:
    refusal = str(error)
ways = {
    "no tx": lambda graph, canceller: graph.connect(blocks.vector_source_c([]), (canceller, 0)),
    "endless tx": lambda graph, canceller: graph.connect(blocks.null_source(ITEM), (canceller, 0)),
    "tx made from the output": from_the_output,
}
counts = {name: outputs(way) for name, way in ways.items()}
seen = {"outputs": counts, "room": list(room_at_each_start()), "refusal": refusal, "state": last_state_with_one_pace()}
print(json.dumps(seen))
