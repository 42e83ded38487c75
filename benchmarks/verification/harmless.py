"""Why the faults that survive change nothing at the ports. Model-labelled: read from the Verilog, and not proved."""

from benchmarks.verification.faults import Fault

READ_AT_ONCE = "it is read only in the next clock"
BEFORE_A_COMMIT = "it differs only in the last sample before a commit, which restarts the loop"
STEADY_INPUT = "its input changes only in the clock before it is taken"

REASONS = {
    "bit stuck at 0": {
        "datapath_front_end_envelope_chain0.power": "only its top bits address the tables",
    },
    "no reset": {
        "datapath_front_end_addresses.tap4_address": "it is the last tap, and the first sample shifts a zero into it",
        "datapath_loop_gradient_chain4.ring1": "each block starts its sum afresh, and the loop settles after a reset",
        "registers.loop_shadow_bank": "either spare bank serves",
        "registers.started": "it is zero a clock after reset, before any write",
    },
    "no enable": {
        "datapath_tracker.track_dc_i_t42": READ_AT_ONCE,
        "datapath_tracker_dc_i.clear_t59": READ_AT_ONCE,
        "datapath_fir.loop_bank_t33": BEFORE_A_COMMIT,
        "datapath_fir.loop_bank_t35": BEFORE_A_COMMIT,
        "datapath_loop_preconditioner.gradient2_i_t86": STEADY_INPUT,
        "datapath_loop_preconditioner.gradient7_i_t86": STEADY_INPUT,
        "datapath_loop_update.tap_set_t103": "it differs only in a block's last sample, which works on no tap",
    },
}


def why_harmless(fault: Fault) -> str | None:
    return REASONS.get(fault.kind, {}).get(fault.signal)
