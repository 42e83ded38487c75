"""Results as tables of text, for the terminal and the report alike."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from fdsic.common.channels import Channels
from fdsic.common.dsp import CEILING_DB
from fdsic.common.words import counted
from fdsic.model.kinds import KINDS, LINEAR, NETWORK, Kind
from fdsic.model.options import network_name
from fdsic.store.results import Results

Row = Results


@dataclass(frozen=True)
class Table:
    """The first column names each row; the others hold figures."""

    title: str
    header: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines]
        return "\n".join([self.title, *(f"  {line}" for line in text)])


def origin(results: Results) -> str:
    capture = results["capture"]
    return "the SIMULATED radio" if capture["simulated"] else capture["name"]


def loops_of(figures: Results) -> list[str]:
    """What a figure must be labelled with. An older run has no key for adaptation."""
    return [name for name in ("tracking", "adaptation") if figures.get(name)]


def owned(results: Results, label: str) -> str:
    """A label of the run's own network says so if the user gave it."""
    return f"your {label}" if "user_network" in results["train"] and label.startswith(NETWORK.canceller) else label


def trained_kinds(results: Results) -> list[Kind]:
    return [kind for kind in KINDS if kind.name in results["train"]["counts"]]


def channels_in(results: Results) -> Channels:
    return Channels(*results["capture"].get("channels", ()))


def cancellation_tables(results: Results) -> list[Table]:
    """With several antennas, the paths come first."""
    return [*([path_table(results)] if "paths" in results["capture"] else []), cancellation_table(results)]


def path_table(results: Results) -> Table:
    def cell(path: Row) -> str:
        return "not measurable" if path["gain_db"] is None else f"{path['gain_db']:z.1f} dB at {path['delay']:z.1f}"

    rows = [[f"rx {rx}", *map(cell, paths)] for rx, paths in enumerate(results["capture"]["paths"])]
    header = ["to", *(f"from tx {tx}" for tx in range(channels_in(results).tx))]
    return Table("Each path's gain against the strongest, and its delay in samples", header, rows)


def cancellation_table(results: Results) -> Table:
    capture, train = results["capture"], results["train"]
    sent, heard = channels_in(results)
    sizes = {
        "taps": sum(taps for _, taps in train.get("groups", ())) // sent or capture["taps"],
        "order": train["options"]["order"],
    }
    sizes["layers"] = network_name(sent * len(train.get("network_taps", ())), train.get("hidden", ()))
    sizes["tables"] = counted(len(train.get("table_lags", ())), "table")
    # Each stage's name, its results, the key of its figure, and its multiplications.
    stages: list[tuple[str, Results, str, int | str]] = [("rx", {"rx_db": 0.0}, "rx_db", "")]
    for kind in trained_kinds(results):
        count = train["counts"][kind.name]["multiplications_with_fir"]
        stages.append((f"{kind.label.format(**sizes)}, float", train, f"{kind.name}_db", count))
    if fixed := results.get("quantize"):
        stages.append((f"{fixed['canceller']}, bit-true", fixed, "static_db", fixed["multiplications"]))
        count = sum(fixed.get(f"{part}multiplications", 0) for part in ("", "tracking_", "adaptation_"))
        if loops := "".join(f", with {name}" for name in loops_of(fixed)):
            stages.append((f"{fixed['canceller']}, bit-true{loops}", fixed, "cancellation_db", count))
        if sim := results.get("sim"):
            # Where no output differs, each receiver's figure is the bit-true one.
            sim = sim if sim["mismatches"] else {"receivers": fixed.get("receivers", {}), **sim}
            stages.append((f"{fixed['canceller']}, RTL in {sim['simulator']}{loops}", sim, "cancellation_db", count))
    stages.append(("noise limit", capture, "noise_limit_db", ""))
    rx_dbm = capture["rx_dbm"]
    receivers = [f"rx {rx}" for rx in range(heard)] if heard > 1 else []
    band = [f"in tx's {capture['tx_band']:.0%} of the band (dB)"] if "tx_band" in capture else []
    rows = []
    for name, figures, key, multiplications in stages:
        if (db := figures[key]) is None:
            continue
        each = [_decibels(value) for value in figures.get("receivers", {}).get(key, ())] or [""] * heard
        in_dbm = [] if rx_dbm is None else [f"{rx_dbm - db:.1f}"]
        inside = figures.get("in_band", {}).get(key, 0.0 if key == "rx_db" else None)
        in_band = ["" if inside is None else _decibels(inside)] * len(band)
        rows.append(
            [owned(results, name), _decibels(db), *in_band, *each[: len(receivers)], *in_dbm, str(multiplications)]
        )
    headline = "worst rx (dB)" if receivers else "cancellation (dB)"
    header = ["stage", headline, *band, *receivers, *(["power (dBm)"] if rx_dbm is not None else []), "multiplications"]
    return Table(f"Cancellation on the test part of {origin(results)}", header, rows)


def complexity_table(results: Results) -> Table:
    keys = ["parameters", "additions", "multiplications"]
    counts = results["train"]["counts"]
    rows = [
        [owned(results, name.replace("_", " ")), *(str(c[k]) for k in keys)]
        for name, c in counts.items()
        if name != LINEAR.name
    ]
    return Table("Real operations as the paper counts them: no FIR, no basis functions", ["canceller", *keys], rows)


def synthesis_table(results: Results) -> Table:
    verdicts = {True: "met", False: "NOT met", None: "unknown"}
    rows = []
    for target, figures in results["synth"].items():
        row = [
            figures.get("part", target) + (", the radio" if figures.get("module", "").endswith("_radio") else ""),
            *(f"{figures[key]:,}" for key in ("luts", "ffs", "dsps", "brams")),
        ]
        routed = ["not routed", "", ""]
        if "fmax_mhz" in figures:
            clocks = " and ".join(f"{figures[key]:.1f}" for key in ("fmax_mhz", "sample_fmax_mhz") if key in figures)
            routed = [clocks, f"{figures['msps']:.2f}", verdicts[figures["rate_met"]]]
        rows.append(row + routed)
    header = ["target", "LUTs", "FFs", "DSPs", "BRAMs", "Fmax (MHz)", "MS/s", "capture's rate"]
    subject = "a first radio" if results["train"].get("placeholder") else f"the core for {origin(results)}"
    return Table(f"Synthesis estimates, not from a board, of {subject}", header, rows)


def word_length_curves(rows: Sequence[Row]) -> dict[tuple[str, str, str], list[Row]]:
    curves = defaultdict(list)
    for row in rows:
        curves[row["canceller"], row["signal"], row["rounding"]].append(row)
    return curves


def word_length_tables(results: Results) -> list[Table]:
    uniform, single = {}, {}
    for (canceller, signal, rounding), points in word_length_curves(results["sweep"]["points"]).items():
        if signal == "all":
            uniform[owned(results, canceller) + (", truncating" if rounding != "nearest" else "")] = points
        else:
            single[signal], detailed = points, canceller
    tables = []
    for title, curves in (
        ("one word length for everything", uniform),
        (f"one signal of the {detailed} canceller, the rest at 16 bits", single),
    ):
        rows = [
            [str(points[0]["bits"]), *(_decibels(point["cancellation_db"]) for point in points)]
            for points in zip(*curves.values(), strict=True)
        ]
        rows.append(["float", *(_decibels(points[0]["float_db"]) for points in curves.values())])
        if (limit := results["capture"]["noise_limit_db"]) is not None:
            rows.append(["noise limit", *[_decibels(limit)] * len(curves)])
        tables.append(Table(f"Bit-true cancellation (dB) of {origin(results)}: {title}", ["bits", *curves], rows))
    return tables


def size_groups(rows: Sequence[Row]) -> dict[tuple[str, str, int], list[float]]:
    """Each seed's cancellation, by canceller, shape and multiplications; smallest first."""
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row["canceller"], row["multiplications"])):
        groups[row["canceller"], row["shape"], row["multiplications"]].append(row["cancellation_db"])
    return groups


def size_table(results: Results) -> Table:
    rows = [
        [
            f"{canceller} {shape}",
            str(count),
            *(_decibels(pick(values)) for pick in (median, min, max)),
            str(len(values)),
        ]
        for (canceller, shape, count), values in size_groups(results["sizes"]["points"]).items()
    ]
    header = ["canceller", "multiplications", "median", "lowest", "highest", "trainings"]
    whose = ", of cancellers that fdsic trained: none is your network" if "user_network" in results["train"] else ""
    return Table(f"Bit-true cancellation (dB) of {origin(results)} by size{whose}", header, rows)


def choice_lines(results: Results) -> list[str]:
    """What `--canceller best` chose, or would choose. An older run does not say."""
    if best := results.get("quantize", {}).get("best"):
        return [f"The {best['name']} canceller was chosen: {best['reason']}."]
    if best := results["train"].get("best"):
        return [f"--canceller best builds the {best['name']} canceller: {best['reason']}."]
    return []


def pace(emitted: Results) -> str:
    """An older run has no key for the samples in a clock."""
    if (lanes := emitted.get("samples_per_clock", 1)) > 1:
        return f"{lanes} samples a clock"
    return f"{counted(emitted['cycles_per_sample'], 'cycle')} per sample"


def hardware_lines(results: Results) -> list[str]:
    """One sentence for each stage that has run, from the word lengths to the simulation."""
    lines = []
    if fixed := results.get("quantize"):
        lines.append("Word lengths: " + ", ".join(f"{name} {bits}" for name, bits in fixed["widths"].items()) + ".")
        places = ", ".join(f"{name}: {count:,}" for name, count in fixed["saturations"].items())
        lines.append(f"Saturated samples: {fixed['saturated_samples']:,}" + (f" ({places})." if places else "."))
    if (delay := results["capture"]["delay"]) < 0:
        lines.append(f"Delay rx by {-delay:,} samples ahead of the core.")
    if emitted := results.get("verilog"):
        lines.append(
            f"Core {emitted['module']}: {pace(emitted)}, {emitted['multipliers']} "
            f"multipliers, latency {emitted['latency_cycles']} cycles."
        )
    if sim := results.get("sim"):
        lines.append(
            f"Simulated {sim['samples']:,} samples through the {sim['block']} in {sim['simulator']}: "
            f"{sim['mismatches']:,} mismatches; {len(sim['passed'])} testbenches passed, {len(sim['failures'])} failed."
        )
    return lines


def _decibels(value: float | None) -> str:
    if value is None:
        return "refused"
    return f"over {CEILING_DB:g}" if round(value, 2) >= CEILING_DB else f"{value:.2f}"
