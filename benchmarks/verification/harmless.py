"""Why the faults that survive change nothing at the ports. Model-labelled: read from the Verilog, and not proved."""

from benchmarks.verification.faults import Fault

READ_AT_ONCE = "it is read only in the next clock"
ONE_BIT = "a one-bit count goes the same way up as down"
SPARE_TAP = "it differs only in a block's last sample, which works on no tap"

REASONS = {
    "wrong operator": {
        "datapath_loop_error.error_q": "it chooses between two zeros",
        "datapath_loop_preconditioner.slot_of_2": ONE_BIT,
        "datapath_front_end_amplifier.slot_of_2": ONE_BIT,
    },
    "bit inverted": {
        "datapath_loop_preconditioner.tap_t73": "the block updates the same taps in another order",
    },
    "bit stuck at 1": {
        "datapath_loop_regressors.u_q_t66": "rounding drops that bit unread",
    },
    "no reset": {
        "registers.write_saturations": "it clears a count that reset has just cleared",
        "datapath_loop_gradient_chain4.ring1": "the first block after reset makes no update",
        "datapath_loop_update.adapt_tap": "it is zero a clock after reset, before any read",
        "datapath_tracker_gain_i.gain_i_odd": "it is unused until it has been written again",
        "datapath_network_taps.tap6_i": "it is the last tap, and the first sample shifts a zero into it",
    },
    "no enable": {
        "datapath_front_end_image_layer1.sample_image_shift_t17": READ_AT_ONCE,
        "datapath_meters.metered_rx_q_t71": READ_AT_ONCE,
        "datapath_network_layer1_chain3.layer1_neuron14_saturated": READ_AT_ONCE,
        "datapath.fir_saturated_gated_t55": READ_AT_ONCE,
        "datapath_loop.is_settling": SPARE_TAP,
        "datapath_loop_update.is_holding_t87": SPARE_TAP,
        "datapath_loop_update.tap_set_t91": SPARE_TAP,
        "datapath_loop_fallback.was_test_t110": "it differs only in a block's last sample, and is read in the first",
    },
}


def why_harmless(fault: Fault) -> str | None:
    return REASONS.get(fault.kind, {}).get(fault.signal)
