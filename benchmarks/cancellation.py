"""How much each recipe cancels."""

from dataclasses import replace
from statistics import median

from benchmarks.pages import Blocks, spread, table
from benchmarks.runs import FILES, PAPER, SEEDS, SIMULATED, WIDE_BAND, Case, each
from fdsic.model.options import network_name
from fdsic.store.results import Results

TRACKED = Case(recipe="--max-multiplications 515", formats="tracked")
HAMMERSTEIN = Case(recipe="--only hammerstein", formats="hammerstein")
MANY_TABLES = replace(HAMMERSTEIN, recipe="--only hammerstein --tables 16")
ADAPTIVE = replace(HAMMERSTEIN, formats="adaptive hammerstein")
PRESETS = [
    Case(),
    Case(recipe="--preset compact"),
    Case(recipe="--max-multiplications 110"),
    Case(recipe="--max-multiplications 515"),
    TRACKED,
    Case(WIDE_BAND, "--preset deep"),
]


def over_seeds(case: Case) -> list[Case]:
    return [replace(case, seed=seed) for seed in SEEDS]


def _trained(case: Case) -> Results:
    return case.trained().results


def _quantized(case: Case) -> Results:
    return case.quantized().results


def shape(results: Results) -> str:
    train = results["train"]
    return network_name(len(train["network_taps"]), train["hidden"])


def paper() -> Blocks:
    """The paper's own recipe, beside the figures that it prints."""
    runs = list(each("paper", _trained, over_seeds(Case(recipe="--preset paper"))).values())
    train, capture = runs[0]["train"], runs[0]["capture"]
    networks = [run["train"]["network_db"] for run in runs]
    measured = [
        ("rx", "", 0.0, "-42.7"),
        ("linear", f"{train['linear_db']:.2f}", train["linear_db"], "-80.6"),
        ("polynomial", f"{train['polynomial_db']:.2f}", train["polynomial_db"], "-87.5"),
        ("network", spread(networks), median(networks), "-87.7, which is 45.0 dB"),
        ("noise", f"{capture['noise_limit_db']:.2f}", capture["noise_limit_db"], "-90.8"),
    ]
    rows = []
    for name, shown, decibels, printed in measured:
        counts = train["counts"][name] if name in ("polynomial", "network") else {}
        operations = [counts.get(key, "") for key in ("parameters", "additions", "multiplications")]
        rows.append([name, shown, f"{capture['rx_dbm'] - decibels:.1f}", printed, *operations])
    header = [
        "",
        "cancellation (dB)",
        "power (dBm)",
        "the paper prints",
        "parameters",
        "additions",
        "multiplications",
    ]
    return {"paper": table(header, rows)}


def presets() -> Blocks:
    """Bit-true figures of five seeds; the first seed's core is simulated on the whole capture."""
    results = each("presets", _quantized, [seeded for case in reversed(PRESETS) for seeded in over_seeds(case)])
    each("presets in RTL", Case.simulated, PRESETS)
    rows = []
    for case in PRESETS:
        runs = [results[seeded] for seeded in over_seeds(case)]
        counts = sorted(
            run["quantize"]["multiplications"] + run["quantize"]["tracking_multiplications"] for run in runs
        )
        rows.append(
            [
                case.capture,
                "default" if case.recipe == "default" else f"`{case.recipe}{' --track' if case == TRACKED else ''}`",
                ", ".join(dict.fromkeys(map(shape, runs))),
                spread(run["quantize"]["cancellation_db"] for run in runs)
                + (", with tracking" if case == TRACKED else ""),
                " to ".join(map(str, dict.fromkeys((counts[0], counts[-1])))),
            ]
        )
    header = ["capture", "setting", "network", "bit-true (dB)", "multiplications"]
    return {"presets": table(header, rows)}


def captures() -> Blocks:
    """The default recipe against the paper's, in float, on every capture."""
    pairs = [(Case(name, "--preset paper"), Case(name)) for name in (PAPER, *FILES, SIMULATED)]
    results = each("captures", _trained, [s for pair in pairs for case in pair for s in over_seeds(case)])
    rows = []
    for pair in pairs:
        row = [pair[0].capture, results[pair[1]]["capture"]["delay"]]
        for key in ("linear_db", "polynomial_db"):
            row.append(", ".join(f"{results[case]['train'][key]:.2f}" for case in pair))
        rows.append(row + [spread(results[s]["train"]["network_db"] for s in over_seeds(case)) for case in pair])
    header = ["capture", "delay found", "linear: paper's, default", "polynomial: paper's, default"]
    return {"captures": table([*header, "network, paper's recipe", "network, default"], rows)}


def every_canceller() -> Blocks:
    """Bit-true, on every capture. Each Hammerstein core is simulated on the whole capture.

    Two captures have tables of their own, in `hardware.comparison`. They get a sentence for what those lack.
    """
    kinds = [Case(formats="reduced polynomial"), Case(formats="full polynomial"), Case(), HAMMERSTEIN, MANY_TABLES]
    cases = {name: [replace(case, capture=name) for case in kinds] for name in (PAPER, *FILES, SIMULATED)}
    results = each("every canceller", _quantized, [case for row in zip(*cases.values(), strict=True) for case in row])
    simulated = each("Hammerstein in RTL", Case.simulated, [case for row in cases.values() for case in row[-2:]])
    rows, sentences = [], []
    for name, row in cases.items():
        figures = [results[case]["quantize"] | simulated.get(case, {}) for case in row]
        cells = [f"{fixed['cancellation_db']:.2f} ({fixed['multiplications']})" for fixed in figures]
        best = results[row[0]]["train"]["best"]["name"]
        if name in (PAPER, WIDE_BAND):
            sentences.append(f"- Capture *{name}*: `--tables 16` gives {cells[-1]}, and `best` picks {best}.")
        else:
            rows.append([name, *cells, best])
    header = ["capture", "reduced polynomial", "full polynomial", "network 26-17-2", "Hammerstein", "`--tables 16`"]
    return {"every-canceller": "\n".join([table([*header, "`best` picks"], rows), "", *sentences])}
