"""The radio's output against the bit-true model's, on unrelated clocks and with the resets in either order."""

from pathlib import Path

import numpy as np

from fdsic.common.channels import whole_beats
from fdsic.common.errors import CheckFailed
from fdsic.interface.manifest import Manifest, load_manifest
from fdsic.quantize.arithmetic import PORT_BITS, Codes, Flags
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.design import Mode
from fdsic.sim.radio.process import Clocks, RunningRadio, built_radio, running
from fdsic.sim.reference import require_equal

CHECKED_BEATS = 3000
RESET_CLOCKS = 40
AD9361_MHZ = 61.44


def clock_cases(cycles: int) -> dict[str, Clocks]:
    """Each is at or near the core's rated pace."""
    return {
        "radio_on_related_clocks": Clocks(20.0 * cycles, 20.0, 20.0),
        "radio_on_a_slower_sample_clock": Clocks(100.3 * cycles, AD9361_MHZ, AD9361_MHZ),
        "radio_on_a_faster_sample_clock": Clocks(33.0, 4 * AD9361_MHZ, 32.0 / cycles),
    }


def check_radio(rtl: Path, tx: Codes, rx: Codes) -> tuple[list[str], list[str]]:
    """The checks that passed, and a line for each that failed. `tx` and `rx` are port codes."""
    manifest = load_manifest(rtl)
    passed = []
    failures = []
    lanes = manifest.options.samples_per_clock
    tx, rx, freeze = _converter_words(
        manifest, *(whole_beats(each[: CHECKED_BEATS * lanes], lanes) for each in (tx, rx))
    )
    expected = expected_output(manifest, tx, rx, freeze.repeat(lanes))
    with built_radio(rtl) as program:
        for name, clocks in clock_cases(manifest.options.cycles_per_sample).items():
            try:
                with running(program) as radio:
                    radio.set_clocks(clocks)
                    for core_first in (True, False):
                        restart(radio, clocks, core_first)
                        radio.control("mode", "full")
                        radio.play(tx, rx, freeze)
                        radio.run(round((len(freeze) + manifest.latency_cycles + RESET_CLOCKS) / clocks.share))
                        require_equal(radio.outputs(), expected)
                passed.append(name)
            except (AssertionError, CheckFailed) as error:
                failures.append(f"{name}: {error}")
    return passed, failures


def restart(radio: RunningRadio, clocks: Clocks, core_first: bool) -> None:
    """Hold both resets with pairs arriving, and release one while they still do."""
    pause = round(RESET_CLOCKS * max(clocks.sample_clk / clocks.aclk, 1))
    tx, rx = (np.full((radio.lanes, 2 * count), -1234) for count in radio.channels)
    radio.set_resets(core=True, samples=True)
    radio.play(tx, rx, repeats=True)
    radio.run(pause)
    radio.set_resets(core=not core_first, samples=core_first)
    radio.run(pause)
    radio.play(tx[:0], rx[:0])
    radio.run(pause)
    radio.set_resets(core=False, samples=False)
    radio.outputs()


def expected_output(manifest: Manifest, tx: Codes, rx: Codes, freeze: Flags | bool = False) -> Codes:
    """For these halves of the converters' words, from reset and in the full mode."""
    assert manifest.radio is not None
    heard = np.pad(manifest.radio.rx.port_codes(rx), ((manifest.radio.rx_delay, 0), (0, 0)))[: len(rx)]
    output = BitTrueCanceller(manifest.design, Mode.FULL).process(
        manifest.radio.tx.port_codes(tx), heard, freeze=freeze
    )
    return manifest.radio.rx.output_halves(output) if manifest.radio.out_is_code else output


def _converter_words(manifest: Manifest, tx: Codes, rx: Codes) -> tuple[Codes, Codes, Flags]:
    """The bits outside each converter's code are random, and so are the bursts of frozen beats."""
    assert manifest.radio is not None
    random = np.random.default_rng(0)
    halves = []
    for converter, codes in ((manifest.radio.tx, tx), (manifest.radio.rx, np.roll(rx, -manifest.design.rx_delay, 0))):
        mask = 2**converter.bits - 1 << converter.lowest_bit
        halves.append(converter.halves(codes) & mask | random.integers(2**PORT_BITS, size=codes.shape) & ~mask)
    return halves[0], halves[1], np.cumsum(random.random(len(tx) // manifest.options.samples_per_clock) < 0.01) % 2 == 1
