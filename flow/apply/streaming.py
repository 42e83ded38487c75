"""A recording's way through the bit-true canceller, a block at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fdsic.apply.compiled import FastCanceller
from fdsic.capture.alignment import Alignment
from fdsic.capture.io.streams import Streams
from fdsic.capture.source import Source
from fdsic.common.channels import Channels
from fdsic.common.errors import FdsicError
from fdsic.quantize.arithmetic import to_codes
from fdsic.quantize.design import Design

# Small enough for a block's arrays to stay in cache. With larger ones, mapping their memory doubles the time.
BLOCK_SAMPLES = 2**13


def read_for(channels: Channels, source: Source) -> Source:
    """Files are read with the canceller's channels. Arrays have their own, and a caller may have named some."""
    if source.antennas != channels and (source.arrays or source.antennas.are_several):
        raise FdsicError(
            f"this canceller is for {channels.tx} tx and {channels.rx} rx, and the recording has "
            f"{source.tx_channels} tx and {source.rx_channels} rx."
        )
    return replace(source, tx_channels=channels.tx, rx_channels=channels.rx)


class Streamed:
    """Output sample n is for rx sample n, also where rx waits ahead of the core or in its phase tracker."""

    def __init__(
        self, streams: Streams, canceller: FastCanceller, alignment: Alignment, scales: tuple[float, float]
    ) -> None:
        self._streams = streams
        self._alignment = alignment
        self.lead = alignment.rx_delay
        self.scales = dict(zip(("tx", "rx"), scales, strict=True))
        self.clipped: Counter[str] = Counter()
        self.canceller = canceller
        first = self._port_codes(slice(0, self.lead + canceller.output_delay))
        self.canceller.process(*first)
        self.ahead = [codes[: self.lead] for codes in first]
        # What the core has taken, and not yet given the output of.
        self._waiting = [codes[self.lead :] for codes in first]

    @classmethod
    def of_design(cls, design: Design, streams: Streams) -> "Streamed":
        scales = design.scales_for(streams.tx.is_codes, streams.rx.is_codes)
        return cls(streams, FastCanceller(design), design.alignment, scales)

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The port codes of tx, of rx and of the output."""
        first = self.lead + self.canceller.output_delay
        end = first + len(self._streams.rx)
        for start in range(first, end, BLOCK_SAMPLES):
            sent, heard = ports = self._port_codes(slice(start, min(start + BLOCK_SAMPLES, end)))
            output = self.canceller.process(sent, heard)
            if self.canceller.output_delay:
                lines = [np.concatenate(pieces) for pieces in zip(self._waiting, ports, strict=True)]
                sent, heard = (line[: len(output)] for line in lines)
                self._waiting = [line[len(output) :] for line in lines]
            yield sent, heard, output

    def _port_codes(self, beats: slice) -> list[np.ndarray]:
        signals = self._alignment.at_ports(self._streams.tx, self._streams.rx, beats)
        ports = []
        for (port, scale), signal in zip(self.scales.items(), signals, strict=True):
            codes, count = to_codes(signal, scale, np.int16)
            self.clipped[port] += count
            ports.append(codes)
        return ports
