"""A `FrontEnd` in hardware, as `FrontEndModel` computes it.

    tx -+-> image filter -(+)- v -+-> |v|^2 -> address -> tap line -> gain tables -> sum by carrier -+
        +-> tap line ------^      +-> tap line ------------------------------------------------------(x)-> resize -> u

With a half-sample table, `half_sample.py` gives one more term of the last sum.

Takes        the delayed tx; the image filter's stored weights and shift; the gain tables; the bank and the mode.
Gives        u, resized for the FIR, and flags that are high if anything saturated.
Multipliers  those that the MAC engine needs for the image filter, for 2 squares, and for 4 products a carrier.
Latency      the sum of its parts'.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from amaranth import Const, Mux

from fdsic.common.words import counted
from fdsic.hdl.datapath.branch import Loadable, build_branch, resized_input
from fdsic.hdl.datapath.gain_tables import carrier_gains, half_sample_gain
from fdsic.hdl.datapath.half_sample import half_sample
from fdsic.hdl.datapath.history import tap_line, tapped
from fdsic.hdl.datapath.mac import SignalFactors, multiply_accumulate, powers
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.resize import resize, resizing
from fdsic.hdl.datapath.weights import TableWrite
from fdsic.quantize.arithmetic import Resize
from fdsic.quantize.options import Rounding
from fdsic.quantize.parts import FrontEnd

# About what the gain tables take, from their addresses to the carriers' gains.
LOOK_UP_CLOCKS = 12


@dataclass(frozen=True, eq=False)
class FrontEndControls:
    """What the register file gives the front end. `is_off` is high in the linear mode."""

    image: Loadable
    tables: Sequence[TableWrite]
    bank: Timed
    is_off: Timed


def build_front_end(
    block: Block, front: FrontEnd, output: Resize, rounding: Rounding, tx: list[Timed], controls: FrontEndControls
) -> tuple[list[Timed], list[Timed]]:
    mixed, image_saturated = _mixer(block, front, rounding, tx, controls)
    part = block.child("envelope", f"The tables' address: the top {front.address.bits} bits of I^2 + Q^2 of v.")
    (power,) = powers(part, {"power": mixed})
    address, beyond = resize(part, power, front.address, "truncate", "address")
    moved_back: list[Timed] = []
    early_flags = [image_saturated, beyond]
    if front.half:
        look_up = partial(
            half_sample_gain, front=front, write=controls.tables[-1], bank=controls.bank, is_off=controls.is_off
        )
        moved_back, of_half = half_sample(block, front, rounding, mixed, look_up)
        early_flags += of_half
    line = block.child("addresses", "The tap line of the tables' addresses. Reset clears it.")
    # One address waits for the half sample, and not all the gains.
    ready = moved_back[0].time - LOOK_UP_CLOCKS if moved_back else 0
    addresses = tap_line(line, {"address": address}, [table.envelope for table in front.tables], ready)
    writes = controls.tables[: len(front.tables)]
    gains = carrier_gains(block, front, addresses, writes, controls.bank, controls.is_off)
    amplified, flags = _amplifier(block, front, output, rounding, mixed, gains, moved_back)
    saturated = block.any_of(early_flags, "saturated_up_to_address")
    return amplified, [block.zeroed(controls.is_off, saturated), *flags]


def _mixer(
    block: Block, front: FrontEnd, rounding: Rounding, tx: list[Timed], controls: FrontEndControls
) -> tuple[list[Timed], Timed]:
    part = block.child("image", f"The mixer's image, from {counted(len(front.image.taps), 'tap')} of conj(tx).")
    # The image is weak, so its few products are short, and the DSP blocks are better spent elsewhere.
    part.prefers_luts = block.is_folded
    inputs = resized_input(part, front.image, rounding, tx)
    image, saturated = build_branch(part, "image", front.image, rounding, inputs, [controls.image])
    if front.centre:
        line = block.child("centre", "Holds tx back to the middle of the image filter. Reset clears it.")
        tx = tap_line(line, dict(zip("iq", tx, strict=True)), [front.centre], image[0].time)
    mixed = []
    for name, direct, mirrored in zip("iq", tx, image, strict=True):
        (a, b, is_off), time = block.meet([direct, mirrored, controls.is_off])
        mixed.append(block.capture(a + Mux(is_off, 0, b), time, f"v_{name}"))
    return mixed, saturated


def _amplifier(
    parent: Block,
    front: FrontEnd,
    output: Resize,
    rounding: Rounding,
    mixed: list[Timed],
    gains: list[list[Timed]],
    moved_back: list[Timed],
) -> tuple[list[Timed], list[Timed]]:
    """The sum of each carrier times its gain, resized."""
    line = parent.child("carriers", "The tap line of v. Reset clears it.")
    i, q = mixed
    # Negating v ahead of its tap line takes one negation, not one for each carrier.
    features = {"i": i, "q": q, "minus_q": line.step(-q.value, q.time, "minus_v_q")}
    taps = tapped(line, features, front.carriers)
    summary = f"Sums {counted(len(gains), 'complex product')} of v and its gain, then resizes to {output.bits} bits."
    block = parent.child("amplifier", summary)
    of_i, of_q, factors = [], [], []
    for number, (real, imaginary) in enumerate(gains):
        if number == 0:
            real = block.step(real.value + Const(front.unity), real.time, "one_plus_gain_i")
        v_i, v_q, minus_v_q = taps[len(features) * number :][: len(features)]
        of_i += [v_i, minus_v_q]
        of_q += [v_q, v_i]
        factors += [real, imaginary]
    if moved_back:
        of_i.append(moved_back[0])
        of_q.append(moved_back[1])
        factors.append(Timed(Const(front.unity), 0))
    rows = multiply_accumulate(
        block, {"u_i": of_i, "u_q": of_q}, SignalFactors([factors, factors]), resizing(output, rounding)
    )
    return [value for value, _ in rows], [saturated for _, saturated in rows]
