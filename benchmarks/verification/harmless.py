"""Why the faults that survive change nothing at the ports. Model-labelled: read from the Verilog, and not proved."""

from benchmarks.verification.faults import Fault

READ_AT_ONCE = "it is read only in the next clock"
BEFORE_A_COMMIT = "it differs only in the last sample before a commit, which restarts the loop"

REASONS = {
    "bit inverted": {
        "datapath_loop_preconditioner.tap_t59": "the block updates the same taps in another order",
    },
    "bit stuck at 0": {
        "datapath_front_end_envelope_chain0.power": "only its top bits address the tables",
    },
    "no reset": {
        "datapath_loop_regressors.tap12_i": "it is the last tap, and the first sample shifts a zero into it",
        "datapath_front_end_amplifier.slot_of_2": "each sample starts the count afresh",
        "datapath_loop_update.adapt_tap": "it is zero a clock after reset, before any read",
        "registers.started": "it is zero a clock after reset, before any write",
    },
    "no enable": {
        "datapath_loop_error.scaled_i_t78": READ_AT_ONCE,
        "datapath_tracker.track_dc_i_t42": READ_AT_ONCE,
        "datapath_tracker_dc_i.clear_t59": READ_AT_ONCE,
        "datapath_loop_step_size.sample_error_floor_t79": BEFORE_A_COMMIT,
        "datapath_loop_preconditioner.bank_t61": BEFORE_A_COMMIT,
        "datapath_loop_update.is_holding_t91": "it differs only in a block's last sample, which works on no tap",
        "datapath_loop_fallback.was_test_t110": "it differs only in a block's last sample, and is read in the first",
    },
}


def why_harmless(fault: Fault) -> str | None:
    return REASONS.get(fault.kind, {}).get(fault.signal)
