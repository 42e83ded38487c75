"""Pins a release: `python -m tests.released.record FOLDER [DESIGN ...]`, with that release installed and checked out.

Name the designs that show what is new in it, and always `radio`. With no names, all are recorded.

Each archive holds a run directory, a second run on a turned and weaker channel, the list that reloads it into the
first run's core, what that core put out before and after and through the scenes, and what its C offered. All data is
from the simulated radio.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import fdsic
from fdsic import CoreOptions, QuantizeOptions, Run, Source, TrainOptions
from fdsic.capture.simulated import narrow_band, simulate
from tests.released import observe, observe_c
from tests.released.archives import in_verilator
from tests.released.record_calibrator import record_calibrator
from tests.released.scenes import fading, scenes

SAMPLES, DELAY, TURN = 2400, 8, 0.7 * np.exp(1j)
HAMMERSTEIN = TrainOptions(only="hammerstein", tables=4)
# Its 17 adapted taps take a longer block, and one of them is the branch's.
NETWORK = TrainOptions(taps=15, hidden=(3,), network_taps=(2, 3), order=3, epochs=5)
FIRST_RADIO = CoreOptions(2, radio=True, tx_bits=12, rx_bits=12, rx_align="right", recorder=512)
# Each design's training, conversion and core, and the length of the blocks that its scenes are counted in.
DESIGNS = {
    "hammerstein": (HAMMERSTEIN, QuantizeOptions("hammerstein"), CoreOptions(3), 8),
    "adaptive": (HAMMERSTEIN, QuantizeOptions("hammerstein", adapt=True), CoreOptions(1), 64),
    "adaptive_network": (NETWORK, QuantizeOptions(adapt=True, rounding="truncate"), CoreOptions(2), 128),
    "adaptive_linear": (TrainOptions(taps=5, only="linear"), QuantizeOptions("linear", adapt=True), CoreOptions(1), 64),
    "off_centre": (HAMMERSTEIN, QuantizeOptions("hammerstein", adapt=True), CoreOptions(3), 64),
    "radio": (HAMMERSTEIN, QuantizeOptions("hammerstein", adapt=True), FIRST_RADIO, 64),
}
# This tx gets a complex preconditioner.
OFF_CENTRE = simulate(0, SAMPLES, tx=narrow_band(0, SAMPLES, 0.15))
SOURCES = {"off_centre": Source.from_arrays(OFF_CENTRE.tx, OFF_CENTRE.rx)}
# These are kept by name only: logs hold the paths of the machine, and pictures are large.
EMPTIED = (".log", ".png", ".html")


def port_codes(run, scales):
    """The start of a run's capture, then full-scale noise."""
    noise = np.random.default_rng(0).integers(-(2**15), 2**15, (2, 40, 2))
    with np.load(run.path / "capture.npz") as capture:
        scaled = [capture[port][:300, None].view(float) * scales[f"{port}_scale"] for port in ("tx", "rx")]
    return np.concatenate([np.rint(scaled).astype(np.int64), noise], axis=1)


def record_run(work, source, training, quantize, core, block):
    run, retrained = Run(work / "run"), Run(work / "retrained")
    if core.radio:
        run.radio(quantize=quantize, core=core)
    else:
        run.train(source, training, DELAY)
        run.quantize(quantize)
        run.verilog(core)
    run.software()
    with np.load(run.path / "capture.npz") as capture:
        np.savez(work / "turned.npz", tx=capture["tx"][:SAMPLES], rx=TURN * capture["rx"][:SAMPLES])
    retrained.train(work / "turned.npz", training, DELAY)
    (work / "turned.npz").unlink()
    figures = retrained.reload(run.path, work / "writes.txt")
    scales, rtl = run.results["quantize"], run.path / "rtl"
    trained, turned = port_codes(run, scales), port_codes(retrained, scales)
    dc = json.loads((run.path / "design.json").read_text())["dc"]
    played = np.concatenate([scenes(scales, block), fading(dc, block)], axis=1)
    output, trace = play_scenes(run, played)
    np.savez(work / "codes.npz", trained=trained, turned=turned, scenes=played, scene_output=np.array(output, "<u4"))
    seen = {
        "from_reset": observe.drive(rtl, *trained),
        "reloaded": observe.drive(rtl, *turned, observe.read_writes(work / "writes.txt")),
        "reload_figures": figures,
        "cancel_figures": run.cancel(run.path / "capture.npz", work / "cancelled.sc16"),
        "scene_trace": trace,
        "software": observe_c.software_interface(run.path / "software"),
        "header_client": observe_c.header_client(rtl),
    }
    if core.radio:
        seen["control"] = observe_c.control_program(rtl, int(figures["shape_hash"], 16), work / "writes.txt")
    (work / "seen.json").write_text(json.dumps(seen))
    for path in work.rglob("*"):
        if path.suffix in EMPTIED:
            path.write_bytes(b"")


def play_scenes(run, played):
    """What the C model gives, provided that the numpy model and the Verilog give the same."""
    with tempfile.TemporaryDirectory() as cache:
        output, trace = observe_c.play(observe_c.model_of(run.path / "software", Path(cache)), *played)
    assert output == observe.words(run.canceller().process(*played))
    assert output == observe.drive(run.path / "rtl", *played, build=in_verilator)["output"]
    return output, trace


def record(folder, names):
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
    for name in names:
        with tempfile.TemporaryDirectory() as work, tarfile.open(folder / f"{name}.tar.xz", "w:xz") as archive:
            record_run(Path(work), SOURCES.get(name, Source(window=SAMPLES)), *DESIGNS[name])
            archive.add(work, ".")
    record_calibrator(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]), sys.argv[2:] or DESIGNS)
