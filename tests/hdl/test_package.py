import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fdsic import CoreOptions, FdsicError
from fdsic.hdl.emit.package import write_package
from fdsic.interface.shape import shape_hash
from fdsic.sim.altered import altered
from tests.designs import codes, random_design


def emit(folder, design=None, **options):
    return write_package(folder, design or random_design(), CoreOptions(**options), codes(1, 200), codes(2, 200))


def run(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package") / "rtl"
    return folder, emit(folder, random_design(track=True), cycles_per_sample=3)


def test_the_package_is_the_same_from_any_process_and_names_no_path(small_run, copy_of):
    other = copy_of(small_run)
    command = [sys.executable, "-m", "fdsic", "verilog", other.path, "--cycles-per-sample", "3"]
    subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True, capture_output=True)
    for path in (small_run.path / "rtl").iterdir():
        text = path.read_text()
        assert text == (other.path / "rtl" / path.name).read_text()
        assert not re.search(r"\.py\b|/(home|tmp|usr|root)/", text) and str(Path.cwd()) not in text


def test_the_header_compiles_and_its_loader_checks_the_shape(package, tmp_path):
    folder, core = package
    registers, table = core.register_map.registers, core.register_map.tables["LAYER1_WEIGHTS"]
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
        #include "fdsic_canceller.h"
        int main(void) {
            static uint32_t bus[1 << (FDSIC_ADDRESS_BITS - 2)] = {FDSIC_ID_VALUE, FDSIC_SHAPE_VALUE};
            const uint32_t writes[][2] = {{FDSIC_DELAY, 9}};
            int refused = fdsic_load(bus, FDSIC_SHAPE_VALUE + 1, writes, 1);
            unsigned untouched = bus[FDSIC_DELAY / 4];
            int loaded = fdsic_load(bus, FDSIC_SHAPE_VALUE, writes, 1);
            printf("%d %u %d %u ", refused, untouched, loaded, (unsigned)bus[FDSIC_DELAY / 4]);
            printf("%u %u %u", FDSIC_SHAPE_VALUE, FDSIC_TRACK_CLEAR, FDSIC_LAYER1_WEIGHTS(1 + 1, 5));
            return 0;
        }"""
    )
    built = run(tmp_path, "cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", f"-I{folder}", "main.c")
    assert built.returncode == 0, built.stderr
    expected = [
        -1,
        0,
        0,
        9,
        registers["SHAPE"].reset,
        registers["TRACK_CLEAR"].address,
        table.writes()[-1][0],
    ]
    assert run(tmp_path, "./a.out").stdout.split() == list(map(str, expected))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["linear", "polynomial", "network", "hammerstein"])
@pytest.mark.parametrize(("track", "adapt"), [(False, False), (True, False), (False, True)])
def test_the_datasheet_speaks_of_its_own_core_alone(tmp_path, kind, track, adapt):
    emit(tmp_path / "rtl", random_design(kind, track=track, adapt=adapt, taps=1, delay=1), cycles_per_sample=1)
    text, verilog = ((tmp_path / "rtl" / f"fdsic_canceller.{ending}").read_text() for ending in ("md", "v"))
    for word, applies in (
        ("neuron|relu", kind == "network"),
        ("basis", kind == "polynomial"),
        ("track", track),
        ("adapts|adapt_|`freeze`", adapt),
        ("image|front end", kind == "hammerstein"),
    ):
        assert bool(re.search(word, text, re.I)) == applies
    assert not re.search(r"<<|>>|\+\d|\b1 (clock|sample|tap|multiplier|input)s|\b0 outputs", text)
    listed = re.findall(r"(?m)^\| `(u_\S+)` \|", text)
    assert ["fdsic_canceller_" + re.sub(r"^u_|\.u(?=_)", "", path) for path in listed] == re.findall(
        r"(?m)^module (\w+)", verilog
    )[1:]


def test_the_datasheets_training_flags_give_a_model_that_reloads(small_run, tmp_path, cli):
    flags = re.search(r"fdsic train CAPTURE -o NEW ([^`]+)", (small_run.path / "rtl/fdsic_canceller.md").read_text())[1]
    assert cli("train", "-o", tmp_path / "new", "--window", 3000, "--epochs", 1, "--order", 1, *flags.split())[0] == 0
    status, output, errors = cli("reload", tmp_path / "new", "--core", small_run.path, "-o", tmp_path / "writes.txt")
    assert status == 0 and "warning" not in errors
    assert f"It lists {output.split()[1]} writes" in (small_run.path / "rtl/fdsic_canceller.md").read_text()


def test_the_datasheet_lists_every_register_and_the_latency(package):
    folder, core = package
    text = (folder / "fdsic_canceller.md").read_text()
    for entry in (*core.register_map.registers.values(), *core.register_map.tables.values()):
        assert f"| 0x{entry.address:04X} | {entry.name} |" in text
    assert f"| Latency | {core.latency_cycles} clocks" in text


@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_the_plain_testbench_passes_and_can_fail(package, tmp_path, icarus, language):
    folder = package[0]
    assert run(tmp_path, "iverilog", language, "-o", "tb", *folder.glob("*.v")).returncode == 0
    assert "FAIL: cannot read" in run(tmp_path, "vvp", "tb").stdout
    lines = (folder / "fdsic_canceller_vectors.hex").read_text().splitlines()
    (tmp_path / "fdsic_canceller_vectors.hex").write_text("\n".join(lines))
    assert f"PASS: {len(lines)} samples" in run(tmp_path, "vvp", "tb").stdout
    lines[41] = lines[41][:-1] + ("0" if lines[41][-1] != "0" else "1")
    (tmp_path / "fdsic_canceller_vectors.hex").write_text("\n".join(lines))
    failed = run(tmp_path, "vvp", "tb")
    assert failed.returncode == 1 and "FAIL: sample 41 " in failed.stdout


def test_fusesoc_runs_the_testbench(package, tmp_path, icarus):
    fusesoc = Path(sys.executable).with_name("fusesoc")
    done = run(tmp_path, fusesoc, "--cores-root", package[0], "run", "--target", "sim", "fdsic_canceller")
    assert done.returncode == 0 and "PASS" in done.stdout, done.stderr


def test_two_cores_share_a_design_and_a_program(package, tmp_path, icarus):
    emit(tmp_path / "left", random_design(seed=1), prefix="left")
    assert run(tmp_path, "iverilog", *package[0].glob("*.v"), *(tmp_path / "left").glob("*.v")).returncode == 0
    (tmp_path / "both.c").write_text('#include "fdsic_canceller.h"\n#include "left/left_canceller.h"\n')
    assert run(tmp_path, "cc", "-c", "-Werror", f"-I{package[0]}", "both.c").returncode == 0


def test_the_shape_hash_follows_formats_and_ignores_what_can_be_loaded():
    design = random_design()
    assert shape_hash(altered(design, 1), 6) == shape_hash(design, 6)
    others = [
        random_design(taps=4),
        random_design(hidden=(4,)),
        random_design(bits=8),
        random_design(track=True),
    ]
    assert len({shape_hash(design, 7), *(shape_hash(each, 6) for each in (design, *others))}) == 6


@pytest.mark.parametrize(
    "options",
    [{"prefix": "a; rm"}, {"prefix": "9a"}, {"prefix": "a\n"}, {"cycles_per_sample": 0}, {"max_delay": 1}],
)
def test_impossible_options_are_refused(tmp_path, options):
    with pytest.raises(FdsicError, match="--" + next(iter(options)).replace("_", "-")):
        emit(tmp_path / "rtl", **options)
