"""The shape and the word lengths of a first radio. No data chose them, so that they suit any capture."""

from dataclasses import replace

import numpy as np

from fdsic.common.channels import Channels
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.cancellers.hammerstein import Hammerstein
from fdsic.quantize.adaptive.formats import block_factor
from fdsic.quantize.design import Design
from fdsic.quantize.fit.adaptation import loop_rules
from fdsic.quantize.fit.convert import signal_names
from fdsic.quantize.parts import Adaptation, Group

# The tables beside the main one, nearest first. The first five need one more carrier, and each further five two.
LAGS = (
    *((0, 1), (0, -1), (1, 1), (1, 0), (0, 2)),
    *((-1, -1), (-1, 0), (0, -2), (1, 2), (2, 2)),
    *((-1, -2), (-1, 1), (1, -1), (-2, -2), (2, 1)),
)
# Wider than any search would pick.
WIDTHS = {
    "tx": 16,
    "fir": 15,
    "input": 12,
    "image": 12,
    "gains": 14,
    "address1": 10,
    "address2": 8,
    "basis": 15,
    "weights": 12,
    "activations": 11,
}


def first_widths(model: Canceller) -> dict[str, int]:
    """Those of WIDTHS for which this kind of canceller has a signal."""
    names = signal_names(model)
    return {name: bits for name, bits in WIDTHS.items() if any(each.startswith(name) for each in names)}


def widened(design: Design, channels: Channels, samples_per_clock: int = 1) -> Design:
    """A linear or Hammerstein design of one channel, in the same formats for several. Each path gets its own delay.

    Each rx hears the tx of its number, counted round, as that design's rx hears its one. The other paths are empty.
    """
    if not channels.are_several:
        return design
    (layer,), taps = design.linear.layers, design.taps_per_tx
    shared = {
        "tx_channels": channels.tx,
        "more_front_ends": design.front_ends * (channels.tx - 1),
        "groups": (design.groups or (Group(taps=taps, delay=0),)) * channels.tx,
        "adaptation": design.adaptation and _widened_loop(design, design.adaptation, channels.tx, samples_per_clock),
    }
    receivers = []
    for rx in range(channels.rx):
        weights = np.kron(np.eye(channels.tx, dtype=int)[rx % channels.tx], layer.weights)
        fir = design.linear.changed(
            taps=design.linear.taps * channels.tx, layers=[layer.changed(weights=weights.tolist())]
        )
        receivers.append(design.changed(linear=fir, **shared))
    return Design.joined(receivers)


def widened_model(model: Canceller, channels: Channels) -> Canceller:
    """The float model of that design."""
    wide = replace(model, tx_channels=channels.tx, groups=model.tap_groups * channels.tx)
    if isinstance(wide, Hammerstein):
        wide = wide.with_front_ends(wide.front_ends * channels.tx)
    own_paths = np.eye(channels.tx)[np.arange(channels.rx) % channels.tx]
    return wide.joined([replace(wide, fir=np.kron(own, model.fir)) for own in own_paths])


def _widened_loop(design: Design, loop: Adaptation, tx_channels: int, samples_per_clock: int) -> Adaptation:
    """For streams that are independent, and each like the one."""
    taps = design.taps_per_tx
    adapted, stages = taps * tx_channels + 1, design.stages
    factor = block_factor(adapted, samples_per_clock, stages.rx_image, stages.phase_tracker)
    fields: dict[str, object] = {"rules": loop_rules(design, adapted, factor), "block_factor": factor}
    for name in ("preconditioner", "fallback_preconditioner"):
        table = np.array(getattr(loop, name))
        wide = np.pad(np.kron(np.eye(tx_channels, dtype=int), table[:taps, :taps]), (0, 1))
        wide[-1, -1] = table[-1, -1]
        fields[name] = wide.tolist()
    return loop.changed(**fields)
