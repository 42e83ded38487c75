"""Runs under GNU Radio's own Python: tx 0 is silent, and rx 0 hears only noise. Prints the state once rx 1 cancels."""

import json
import time

import numpy as np
import pmt
from fdsic_block import Canceller
from gnuradio import blocks, gr

ITEM = 4
sent, *noises = np.random.default_rng(0).normal(0, 1, (3, 2**17, 2)) * np.reshape([5000, 10, 10], (3, 1, 1))
ports = sent, noises[0], np.roll(sent / 2, 3000, axis=0) + noises[1]
tx, dead, rx = (blocks.vector_source_s(np.rint(port).astype(int).ravel().tolist(), True, 2) for port in ports)
graph, canceller, states = gr.top_block(), Canceller("sc16"), blocks.message_debug()
graph.connect(blocks.null_source(ITEM), (canceller, 0), blocks.null_sink(ITEM))
graph.connect(tx, (canceller, 1), blocks.null_sink(ITEM))
graph.connect(dead, (canceller, 2))
graph.connect(rx, blocks.throttle(ITEM, 4e5), (canceller, 3))
graph.msg_connect(canceller, "state", states, "store")
graph.start()
state = None
while not state or state["receivers"][1]["state"] != "cancelling":
    time.sleep(0.01)
    state = states.num_messages() and pmt.to_python(states.get_message(states.num_messages() - 1))
graph.stop()
graph.wait()
print(json.dumps(state))
