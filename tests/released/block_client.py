"""A user's flowgraph around the block of `fdsic gnuradio`, under GNU Radio's own Python. It prints what it saw.

rx is at first unrelated to tx, and then the echo of it.
"""

import inspect
import json
import time

import numpy as np
import pmt
from fdsic_block import Canceller
from gnuradio import blocks, gr


def first_messages(tx, rx, state):
    """The first `state` message in this state, and the last `cancellation` message so far."""
    graph, canceller = gr.top_block(), Canceller("sc16", False, "", 0, 0, max_delay=2**17)
    shown = {port: blocks.message_debug() for port in ("state", "cancellation")}
    graph.connect(blocks.vector_source_s(tx.ravel().tolist(), True, 2), (canceller, 0))
    graph.connect(blocks.vector_source_s(rx.ravel().tolist(), True, 2), blocks.throttle(4, 1e6), (canceller, 1))
    graph.connect(canceller, blocks.null_sink(4))
    for port, sink in shown.items():
        graph.msg_connect(canceller, port, sink, "store")

    def messages(port):
        return [pmt.to_python(shown[port].get_message(index)) for index in range(shown[port].num_messages())]

    graph.start()
    while not (messages("cancellation") and any(each["state"] == state for each in messages("state"))):
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    return next(each for each in messages("state") if each["state"] == state), messages("cancellation")[-1]


tx, rx = np.load("round.npy")
arguments = inspect.signature(Canceller.__init__).parameters.values()
seen = {"arguments": {each.name: [each.kind.name, repr(each.default)] for each in arguments}}
for state, heard in (("searching", np.random.default_rng(0).permutation(rx)), ("cancelling", rx)):
    message, (name, value) = first_messages(tx, heard, state)
    seen[state] = {key: "text" if isinstance(value, str) else "number" for key, value in message.items()}
    seen[f"{state} with"] = message["limit"]
    seen["cancellation"] = [name, type(value).__name__]
print(json.dumps(seen))
