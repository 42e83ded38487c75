"""Runs under GNU Radio's own Python: sc16 through the block, with a reload and a freeze by message in mid-stream."""

import time

import numpy as np
import pmt
from fdsic_block import Canceller
from gnuradio import blocks, gr


class Feed(gr.sync_block):
    """Gives its samples up to `allowed`, which the test raises."""

    def __init__(self, samples):
        super().__init__("feed", None, [(np.int16, 2)])
        self.samples, self.sent, self.allowed = samples, 0, 0

    def work(self, _, output_items):
        count = min(len(output_items[0]), self.allowed - self.sent)
        output_items[0][:count] = self.samples[self.sent : self.sent + count]
        self.sent += count
        time.sleep(0.001)
        return count


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


feeds = [Feed(samples) for samples in np.load("ports.npy")]
graph, canceller, sink, shown = gr.top_block(), Canceller("sc16"), blocks.vector_sink_s(2), blocks.message_debug()
for port, feed in enumerate(feeds):
    graph.connect(feed, (canceller, port))
graph.connect(canceller, sink)
graph.msg_connect(canceller, "cancellation", shown, "store")
graph.start()
messages = [("load", pmt.intern("broken.txt")), ("load", pmt.intern("writes.txt")), ("freeze", pmt.PMT_T)]
for number, (port, value) in enumerate([*messages, ("freeze", pmt.PMT_F)], 1):
    end = number * len(feeds[0].samples) // 4
    for feed in feeds:
        feed.allowed = end
    wait_for(lambda end=end: sink.nitems_read(0) == end)
    canceller.to_basic_block()._post(pmt.intern(port), pmt.cons(pmt.intern(port), value))
    wait_for(lambda port=port: canceller.to_basic_block().empty_p(pmt.intern(port)))
graph.stop()
graph.wait()
np.save("out.npy", np.reshape(sink.data(), (-1, 2)))
print(*(pmt.to_python(shown.get_message(index))[1] for index in range(shown.num_messages())))
