"""Why the faults that survive change nothing at the ports. Model-labelled: read from the Verilog, and not proved."""

from benchmarks.verification.faults import Fault

READ_AT_ONCE = "it is read only in the next clock"
RESTARTED = "each sample restarts it before it is read"

REASONS = {
    "bit inverted": {
        "datapath_loop_gradient_lane7.slot_of_4_t122": "it only addresses the sums, which then trade places",
    },
    "no reset": {
        "datapath_fir_layer1.slot_of_4_t57": RESTARTED,
        "datapath_fir_taps.lane3_operand_is_written": "it writes only the first sample's place, until that sample does",
        "datapath_loop_gradient_lane1.slot_of_4_t98": RESTARTED,
        "datapath_loop_gradient_lane5.slot_of_4_t113": RESTARTED,
        "datapath_loop_gradient_lane6.is_summing": "the first sample starts each sum afresh",
        "datapath_loop_gradient_lane8.slot_of_4_t125": RESTARTED,
        "datapath_loop_gradient_lane8.slot_of_4_t126": RESTARTED,
        "datapath_loop_gradient_read_out.step": "the read-out ends before a sample comes, and the loop then settles",
        "datapath_loop_regressors.slot_of_2_t58": RESTARTED,
        "datapath_network_layer2.slot_of_4_t21": RESTARTED,
    },
    "no enable": {
        "datapath_fir_writes.waiting_bank": "its input changes only at a commit, and no word waits that long",
        "datapath_loop.gradient_exponent": READ_AT_ONCE,
        "datapath_loop.next_direction_exponent": "its input changes only in the clock before it is taken",
        "datapath_loop_update.is_holding_t126": "it differs only before a commit, and where a block works on no tap",
        "datapath_loop_update.sample_fir_shift_t90": "it differs only just before a commit, which restarts the loop",
        "datapath_network_layer1_chain2.layer1_neuron11_saturated": READ_AT_ONCE,
    },
}


def why_harmless(fault: Fault) -> str | None:
    return REASONS.get(fault.kind, {}).get(fault.signal)
