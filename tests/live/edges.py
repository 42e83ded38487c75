"""Runs under GNU Radio's own Python: streams that end or wait for each other, and a second start."""

import json
import time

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
print(json.dumps({"outputs": counts, "room": list(room_at_each_start()), "refusal": refusal}))
