"""Pins a release: `python -m tests.released.record FOLDER`, with that release installed and checked out.

Each archive holds a run directory, a second run on a turned and weaker channel, the list that reloads it into the
first run's core, and what that core put out before and after. All data is from the simulated radio.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import fdsic
from fdsic import CoreOptions, QuantizeOptions, Run, SimOptions, Source, SweepOptions, TrainOptions
from tests.released import observe

TRAINING = TrainOptions(taps=7, hidden=(4,), network_taps=(2, 3), order=3, epochs=5)
SAMPLES, DELAY, TURN = 1200, 8, 0.7 * np.exp(1j)
DESIGNS = {
    "network": (QuantizeOptions(), CoreOptions()),
    "polynomial": (QuantizeOptions("polynomial"), CoreOptions(cycles_per_sample=3, max_delay=15)),
    "tracking": (QuantizeOptions("polynomial", "reduced", track=True, gain_step=9), CoreOptions(cycles_per_sample=2)),
}
# These are kept by name only: logs hold the paths of the machine, and pictures are large.
EMPTIED = (".log", ".png", ".html")


def port_codes(run, scales):
    """The start of a run's capture, then full-scale noise."""
    noise = np.random.default_rng(0).integers(-(2**15), 2**15, (2, 40, 2))
    with np.load(run.path / "capture.npz") as capture:
        scaled = [capture[port][:300, None].view(float) * scales[f"{port}_scale"] for port in ("tx", "rx")]
    return np.concatenate([np.rint(scaled).astype(np.int64), noise], axis=1)


def record_run(work, quantize, core, every_stage):
    run, retrained = Run(work / "run"), Run(work / "retrained")
    run.train(Source(window=SAMPLES), TRAINING, DELAY)
    scales = run.quantize(quantize)
    run.verilog(core)
    if every_stage:
        run.sim(SimOptions())
        run.synth()
        run.sweep()
        run.sweep(SweepOptions(seeds=1))
        run.report()
    with np.load(run.path / "capture.npz") as capture:
        np.savez(work / "turned.npz", tx=capture["tx"], rx=TURN * capture["rx"])
    retrained.train(work / "turned.npz", TRAINING, DELAY)
    (work / "turned.npz").unlink()
    figures = retrained.reload(run.path, work / "writes.txt")
    trained, turned = port_codes(run, scales), port_codes(retrained, scales)
    np.savez(work / "codes.npz", trained=trained, turned=turned)
    seen = {
        "from_reset": observe.drive(run.path / "rtl", *trained),
        "reloaded": observe.drive(run.path / "rtl", *turned, observe.read_writes(work / "writes.txt")),
        "reload_figures": figures,
        "cancel_figures": run.cancel(run.path / "capture.npz", work / "cancelled.sc16"),
    }
    (work / "seen.json").write_text(json.dumps(seen))
    for path in work.rglob("*"):
        if path.suffix in EMPTIED:
            path.write_bytes(b"")


def record(folder):
    folder.mkdir()
    interface = {
        "exports": fdsic.__all__,
        "python": observe.python_api(),
        "commands": observe.command_line(),
        "make": observe.make_targets(Path.cwd()),
    }
    rows = (
        f' "{part}": ' + json.dumps(content).replace("]], ", "]],\n  ").replace("}, ", "},\n  ")
        for part, content in interface.items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    for name, options in DESIGNS.items():
        with tempfile.TemporaryDirectory() as work, tarfile.open(folder / f"{name}.tar.xz", "w:xz") as archive:
            record_run(Path(work), *options, every_stage=name == "network")
            archive.add(work, ".")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
