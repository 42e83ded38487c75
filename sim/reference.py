"""The words that a core, or one of its branches, must put out."""

from collections.abc import Sequence

import numpy as np

from fdsic.common.channels import pairs_of
from fdsic.quantize.adaptive.formats import MIN_BLOCK_BITS
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.branches import BranchModel, FrontEndModel
from fdsic.quantize.design import Design
from fdsic.quantize.fir import FirInput, FirModel
from fdsic.sim.beats import from_beats


def blocks_of(design: Design) -> dict[str, str]:
    """What --block may name, and its branch. A front end and its FIR are one block, under either name."""
    return {name: name for name in design.branches} | ({design.kind: "fir"} if design.front_end else {})


def expected_codes(design: Design, block: str, tx: Codes, rx: Codes) -> Codes:
    if block == "core":
        return BitTrueCanceller(design).process(tx, rx)
    delayed = np.pad(tx, ((design.tx_delay, 0), (0, 0)))[: len(tx)]
    if blocks_of(design)[block] == "fir":
        fronts = zip(design.front_ends, pairs_of(delayed), strict=False)
        fed = FirInput(design)
        fed.push(np.hstack([FrontEndModel(front, design.rounding)(one)[0] for front, one in fronts] or [delayed]))
        return np.hstack([FirModel(each)(fed)[0] for each in design.receivers])
    return np.hstack([BranchModel(block, own.branches[block], design.rounding)(delayed)[0] for own in design.receivers])


def output_codes(design: Design, block: str, beats: Sequence[int], lanes: int = 1) -> Codes:
    return from_beats(beats, design.channels.rx, PORT_BITS if block == "core" else ESTIMATE_BITS, lanes)


def differing_samples(got: Codes, expected: Codes) -> np.ndarray:
    return np.flatnonzero((got != expected).any(axis=1))


def require_equal(got: Codes, expected: Codes) -> None:
    if len(got) != len(expected):
        raise AssertionError(f"the RTL gave {len(got)} samples for {len(expected)}")
    if len(differing := differing_samples(got, expected)):
        first = differing[0]
        rx = np.argmax(got[first] != expected[first]) // 2
        place = f"sample {first}" + (f" of rx {rx}" if got.shape[1] > 2 else "")
        gave, wanted = (tuple(pairs_of(codes)[rx][first].tolist()) for codes in (got, expected))
        raise AssertionError(
            f"{len(differing)} of {len(got)} samples differ, first at {place}: the RTL gave {gave} "
            f"and the bit-true model {wanted}"
        )


def settling_beats(design: Design, lanes: int = 1) -> int:
    """The meters and the loops have finished with a beat within so many periods of its output."""
    return 2**design.adaptation.block_bits // lanes if design.adaptation else 2**MIN_BLOCK_BITS
