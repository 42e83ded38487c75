"""Two simulated nodes on one frequency, each with GNU Radio's OFDM modem and an ordinary radio in a room."""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from benchmarks.calibration.ordinary_scenes import TWO_SYNTHESIZERS
from benchmarks.software.interpreter import in_gnuradio
from fdsic import QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.ordinary import ORDINARY, outdoors, room
from fdsic.capture.physical import FULL_SCALE, Air, Schedule, Setting, at_the_adc, on_air
from fdsic.common.dsp import Samples, power
from fdsic.stages.gnuradio import write_block

GRAPH = Path(__file__).with_name("link_graph.py")
NODES = "a", "b"
# Two modems and two calibrators keep up with this on two cores.
RATE = 1e6
# A packet's bytes begin with its node and its number.
PACKET = np.dtype([("node", "u1"), ("number", "<u4"), ("payload", "u1", 91)])
PACKET_SAMPLES = 1920
# From one packet's start to the next. They differ, so the two nodes' preambles meet in every alignment.
PERIODS = 2120, 2186
CARRIER_OFFSET = 500 / RATE
ORDINARY_RADIO, KIND_RADIO = replace(ORDINARY, **TWO_SYNTHESIZERS), Setting()
DELAY, DEGREES = 5000, (20, 200)
FAR_DELAY = 700
TRAINING = slice(10_000, 40_000)
HALF_DUPLEX, UNCANCELLED, LINEAR = "half duplex", "no canceller", "linear canceller"
BASIC, SDR = "profile basic", "profile sdr"
CALIBRATING = {BASIC: TrainOptions(), SDR: TrainOptions(profile="sdr")}
WAYS = HALF_DUPLEX, UNCANCELLED, LINEAR, *CALIBRATING


@dataclass(frozen=True)
class Story:
    """What happens to both radios: from which sample on a setting differs, and where rx loses so many samples."""

    samples: int
    changes: dict[int, dict[str, Any]] = field(default_factory=dict)
    overflow: tuple[int, int] = (0, 0)

    def schedule(self, first: Setting) -> Schedule:
        schedule = [(0, first)]
        for start, change in self.changes.items():
            schedule.append((start, schedule[-1][1].changed_by(change)))
        return schedule


@dataclass(frozen=True)
class Heard:
    """The samples at which the packets began that came through with a good CRC: the far node's, and a node's own."""

    delivered: np.ndarray
    own: np.ndarray


class Link:
    def __init__(self, folder: Path, story: Story, radio: Setting = ORDINARY_RADIO) -> None:
        """Only a radio with an SDR's filters stands in a room."""
        self._folder, self._story, self._radio = folder, story, radio
        for way, shape in CALIBRATING.items():
            if not (folder / way).exists():
                write_block(folder / way, shape, 1.0, True)
        self._packets = self._modulated(story.samples // min(PERIODS) + 1)
        self._far = cache(self._far_signal)
        self._alone = [on_air(self._sent(node, False), story.schedule(self._own(node))) for node in range(len(NODES))]

    def _own(self, node: int) -> Setting:
        echoes = room(node) + outdoors(node) if self._radio.has_channel_filters else ()
        return replace(self._radio, delay=DELAY, degrees=DEGREES[node], room=echoes)

    def _linear_block(self) -> Path:
        """Given its delay and a recording with the far end silent, and adaptive: the best that a linear one does."""
        alone, linear = self._alone[0], Run(self._folder / "linear")
        if (block := linear.path / "software").exists():
            return block
        linear.train(
            Source.from_arrays(*(port[TRAINING] / FULL_SCALE for port in (alone.tx, alone.rx))),
            TrainOptions(only="linear"),
        )
        linear.quantize(QuantizeOptions("linear", bits=16, adapt=True, tx_scale=FULL_SCALE, rx_scale=FULL_SCALE))
        linear.software()
        return block

    def heard(self, way: str, level_db: float) -> Heard:
        """`level_db` is the wanted signal's power over the noise, while it is on."""
        takes_turns = way == HALF_DUPLEX
        at, lost = self._story.overflow
        for index, node in enumerate(NODES):
            air = self._heard_by(index, takes_turns, level_db)
            # The cancellers remove the receiver's DC offset, which alone would stop the modem.
            rx = air.rx - air.rx.mean() * (way in (HALF_DUPLEX, UNCANCELLED))
            for port, samples in (("tx", air.tx), ("rx", np.delete(rx, slice(at, at + lost)))):
                (samples / FULL_SCALE).astype(np.complex64).tofile(self._folder / f"{node}.{port}")
        block = self._linear_block() if way == LINEAR else self._folder / (way if way in CALIBRATING else BASIC)
        canceller = "calibrating" if way in CALIBRATING else "trained" if way == LINEAR else "none"
        in_gnuradio(block, self._folder, GRAPH, "receive", canceller, RATE)
        starts: dict[bool, list[int]] = {True: [], False: []}
        for index, node in enumerate(NODES):
            for sender, number, _ in np.fromfile(self._folder / f"{node}.received", PACKET).tolist():
                starts[sender != index].append(self._starts(sender, takes_turns)[number])
        return Heard(np.array(starts[True]), np.array(starts[False]))

    def _modulated(self, count: int) -> list[Samples]:
        for index, node in enumerate(NODES):
            packets = np.frombuffer(np.random.default_rng(index).bytes(count * PACKET.itemsize), PACKET).copy()
            packets["node"], packets["number"] = index, np.arange(count)
            packets.tofile(self._folder / f"{node}.sent")
        in_gnuradio(self._folder / BASIC, self._folder, GRAPH, "send", PACKET.itemsize)
        signals = (np.fromfile(self._folder / f"{node}.modem", np.complex64).astype(complex) for node in NODES)
        return [signal.reshape(count, PACKET_SAMPLES // 2) / np.sqrt(power(signal)) for signal in signals]

    def _starts(self, node: int, takes_turns: bool) -> range:
        """In half duplex the nodes alternate, and lose no time in turning round."""
        return range(
            node * PERIODS[0], self._story.samples - PACKET_SAMPLES, sum(PERIODS) if takes_turns else PERIODS[node]
        )

    def _sent(self, node: int, takes_turns: bool) -> Samples:
        signal = np.zeros(self._story.samples // 2, complex)
        for start, packet in zip(self._starts(node, takes_turns), self._packets[node], strict=False):
            signal[start // 2 :][: len(packet)] = packet
        return resample_poly(signal, 2, 1)

    def _far_signal(self, node: int, takes_turns: bool) -> Samples:
        """What reaches this node of the other, through that one's mixer and amplifier, at a power of 1."""
        sent = self._sent(1 - node, takes_turns)
        arrived = on_air(sent, self._story.schedule(replace(self._radio, delay=FAR_DELAY))).heard
        gain = power(arrived[FAR_DELAY:][TRAINING]) / power(sent[TRAINING])
        return arrived / np.sqrt(gain) * np.exp(2j * np.pi * CARRIER_OFFSET * (-1) ** node * np.arange(len(sent)))

    def _heard_by(self, node: int, takes_turns: bool, level_db: float) -> Air:
        """A half-duplex node does not listen while it sends."""
        alone, wanted = self._alone[node], 10 ** (level_db / 20) * self._far(node, takes_turns)
        return at_the_adc(alone.tx, alone.heard * (not takes_turns), node, wanted)
