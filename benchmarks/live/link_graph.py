"""Runs under GNU Radio's own Python, with its OFDM modem. Each node has its files in the working folder.

`send BYTES` modulates NODE.sent into NODE.modem. `receive CANCELLER RATE` demodulates NODE.rx into NODE.received,
through no canceller, a trained one or a calibrating one.
"""

import sys
import time
from pathlib import Path

from gnuradio import blocks, digital, filter, gr

NODES = ("a", "b")
ITEM = gr.sizeof_gr_complex
LENGTH_KEY = "packet_len"
MODEM = {"packet_length_tag_key": LENGTH_KEY, "bps_payload": 2}
# The modem fills 0.8 of its band, so the radio runs at twice its rate.
DECIMATION = 2
DRAIN_SECONDS = 0.3


def send(packet_bytes: int) -> None:
    for node in NODES:
        graph = gr.top_block()
        graph.connect(
            blocks.file_source(1, f"{node}.sent"),
            blocks.stream_to_tagged_stream(1, 1, packet_bytes, LENGTH_KEY),
            digital.ofdm_tx(**MODEM),
            sink := blocks.file_sink(ITEM, f"{node}.modem"),
        )
        graph.run()
        sink.close()


def receive(canceller: str, rate: float) -> None:
    graph, kept, ends = gr.top_block(), [], []
    for node in NODES:
        heard = blocks.file_source(ITEM, f"{node}.rx")
        if canceller != "none":
            from fdsic_block import Canceller

            kept.append(block := Canceller(calibrate=canceller == "calibrating"))
            graph.connect(blocks.file_source(ITEM, f"{node}.tx"), (block, 0))
            graph.connect(heard, *([blocks.throttle(ITEM, rate)] if canceller == "calibrating" else []), (block, 1))
            heard = block
        decimator = filter.fir_filter_ccf(DECIMATION, filter.firdes.low_pass(1, 1, 0.25, 0.06))
        receiver, sink = digital.ofdm_rx(**MODEM), blocks.vector_sink_b()
        graph.connect(heard, decimator, receiver, sink)
        kept.append(receiver)
        ends.append((node, decimator, sink))
    graph.start()
    # The modem does not always end with its stream.
    for node, decimator, _ in ends:
        while decimator.nitems_read(0) < Path(f"{node}.rx").stat().st_size // ITEM - DECIMATION:
            time.sleep(0.02)
    time.sleep(DRAIN_SECONDS)
    graph.stop()
    graph.wait()
    for node, _, sink in ends:
        Path(f"{node}.received").write_bytes(bytes(sink.data()))


if __name__ == "__main__":
    if sys.argv[1] == "send":
        send(int(sys.argv[2]))
    else:
        receive(sys.argv[2], float(sys.argv[3]))
