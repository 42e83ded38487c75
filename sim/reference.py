"""The words that a core, or one of its branches, must put out."""

import numpy as np

from fdsic.common.channels import pairs_of
from fdsic.quantize.adaptive.formats import block_bits
from fdsic.quantize.arithmetic import ESTIMATE_BITS, PORT_BITS, Codes
from fdsic.quantize.bittrue import BitTrueCanceller
from fdsic.quantize.branches import BranchModel, FrontEndModel
from fdsic.quantize.design import Design
from fdsic.quantize.fir import FirInput, FirModel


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
        return FirModel(design)(fed)[0]
    return BranchModel(block, design.branches[block], design.rounding)(delayed)[0]


def output_codes(words: np.ndarray | list[int], block: str) -> Codes:
    bits = PORT_BITS if block == "core" else ESTIMATE_BITS
    fields = np.array(words, np.int64).reshape(-1, 1) >> np.array([0, bits]) & (1 << bits) - 1
    return fields - (fields >> bits - 1 << bits)


def differing_samples(got: Codes, expected: Codes) -> np.ndarray:
    return np.flatnonzero((got != expected).any(axis=1))


def require_equal(got: Codes, expected: Codes) -> None:
    if len(got) != len(expected):
        raise AssertionError(f"the RTL gave {len(got)} samples for {len(expected)}")
    if len(differing := differing_samples(got, expected)):
        first = differing[0]
        raise AssertionError(
            f"{len(differing)} of {len(got)} samples differ, first at sample {first}: the RTL gave "
            f"{tuple(got[first].tolist())} and the bit-true model {tuple(expected[first].tolist())}"
        )


def settling_samples(design: Design) -> int:
    """The meters and the loops have finished with a sample within so many sample periods of its output."""
    return 2 ** block_bits(design.adaptation.adapted if design.adaptation else 0)
