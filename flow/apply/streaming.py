"""A recording's way through the bit-true canceller, a block at a time."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fdsic.capture.alignment import Alignment
from fdsic.capture.io.streams import Streams
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.design import Design
from fdsic.software.compiled import FastCanceller

# Small enough for a block's arrays to stay in cache. With larger ones, mapping their memory doubles the time.
BLOCK_SAMPLES = 2**13


class Streamed:
    """Output sample n is for rx sample n, also where a negative delay makes rx wait ahead of the core."""

    def __init__(
        self, streams: Streams, canceller: FastCanceller, alignment: Alignment, scales: tuple[float, float]
    ) -> None:
        self._streams = streams
        self._alignment = alignment
        self.lead = alignment.rx_delay
        self.scales = dict(zip(("tx", "rx"), scales, strict=True))
        self.clipped: Counter[str] = Counter()
        self.canceller = canceller
        self.ahead = self._port_codes(slice(0, self.lead))
        self.canceller.process(*self.ahead)

    @classmethod
    def of_design(cls, design: Design, streams: Streams) -> "Streamed":
        scales = design.scales_for(streams.tx.is_codes, streams.rx.is_codes)
        return cls(streams, FastCanceller(design), design.alignment, scales)

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The port codes of tx, of rx and of the output."""
        end = self.lead + len(self._streams.rx)
        for start in range(self.lead, end, BLOCK_SAMPLES):
            sent, heard = self._port_codes(slice(start, min(start + BLOCK_SAMPLES, end)))
            yield sent, heard, self.canceller.process(sent, heard)

    def _port_codes(self, beats: slice) -> list[np.ndarray]:
        signals = self._alignment.at_ports(self._streams.tx, self._streams.rx, beats)
        ports = []
        for (port, scale), signal in zip(self.scales.items(), signals, strict=True):
            codes, count = to_codes(signal, scale, np.int16)
            self.clipped[port] += count
            ports.append(codes)
        return ports
