"""What the proofs, the soak and the netlist's simulation found, in sentences."""

from fdsic.common.words import counted
from fdsic.store.results import Results

CLAIMS = {
    "streams": "Proved by induction, for any traffic: the AXI4-Stream rules hold, no FIFO overflows, and each pair "
    "gives exactly one output. While one is owed, the core offers one within {output} clocks.",
    "bus": "Proved by induction, for any traffic: the AXI4-Lite rules hold, and a bank in use is never written. "
    "A read is answered within {read} clocks, a write within {write} and a commit within {commit}.",
    "traffic": "The assumptions leave real traffic possible: every cover statement was reached.",
}


def proof_lines(figures: Results) -> list[str]:
    passed = [group for group, verdict in figures["groups"].items() if verdict["result"] in ("proved", "reached")]
    lines = [claim.format(**figures["bounds"]) for group, claim in CLAIMS.items() if group in passed]
    return lines + [f"NOT proved, {failure}." for failure in figures["failures"]]


def soak_line(figures: Results) -> str:
    if figures["failures"]:
        return f"The soak FAILED with seed {figures['seed']}: {figures['failures'][0]}."
    samples, *events, changes = (
        counted(figures[f"{noun}s"], noun.replace("_", " "))
        for noun in ("sample", "load", "mode_change", "reset", "channel_change")
    )
    return (
        f"Soaked {samples} with seed {figures['seed']}, through {', '.join(events)} and {changes}: "
        "no bit differs from the C model's. "
        f"{figures['samples'] / figures['seconds']:,.0f} samples a second."
    )


def netlist_lines(results: Results) -> list[str]:
    if not (check := results.get("synth", {}).get("xc7", {}).get("check")):
        return []
    if check["failures"]:
        return [f"The xc7 netlist FAILS on the golden vectors: {check['failures'][0]}."]
    return [f"The xc7 netlist gives all {check['samples']:,} golden vectors exactly."]


def all_lines(results: Results) -> list[str]:
    proofs = proof_lines(results["prove"]) if "prove" in results else []
    return proofs + ([soak_line(results["soak"])] if "soak" in results else []) + netlist_lines(results)
