"""Builds the C sources one by one with warnings as errors, and has clang-format and clang-tidy read them.

`make lint` calls it. Each design's header stays in the given folder, where an editor can find it.
"""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from fdsic import CoreOptions
from fdsic.interface.radio import radio_spec
from fdsic.interface.registers import RegisterMap
from fdsic.software.design_header import DESIGN_HEADER, control_header, model_header
from fdsic.software.sources import control_sources, model_sources
from tests.designs import SDR_STAGES, random_design
from tests.software.builds import STRICT

C_FOLDER = Path(__file__).parents[2] / "c"
# Between them they take every branch of the preprocessor that a design decides.
DESIGNS = {
    "several": random_design("hammerstein", adapt=True, stages=SDR_STAGES, channels=(2, 3)),
    "sdr": random_design("hammerstein", adapt=True, stages=SDR_STAGES),
    "adaptive_hammerstein": random_design("hammerstein", adapt=True),
    "hammerstein": random_design("hammerstein"),
    "tracking_sdr": random_design("hammerstein", track=True, stages=SDR_STAGES),
    "adaptive_network": random_design("network", adapt=True),
    "tracking_polynomial": random_design("polynomial", track=True),
    "linear": random_design("linear"),
}


def programs():
    """Each program's name, header and sources."""
    options = CoreOptions(radio=True)
    for name, design in DESIGNS.items():
        yield name, model_header(RegisterMap(design, 4)), model_sources(design)
    for name in ("several", "sdr", "adaptive_hammerstein", "hammerstein", "linear"):
        radio_map = replace(RegisterMap(DESIGNS[name], 4), radio=radio_spec(options, DESIGNS[name], None))
        yield f"{name}_ctl", control_header(radio_map, options), control_sources(DESIGNS[name])


def commands(folder):
    yield ["clang-format", "--dry-run", "--Werror", *sorted(C_FOLDER.rglob("*.[ch]"))]
    analysed = set()
    for name, header, sources in programs():
        (folder / name).mkdir(parents=True, exist_ok=True)
        (folder / name / DESIGN_HEADER).write_text(header)
        flags = [*STRICT, f"-I{C_FOLDER}", f"-I{folder / name}"]
        paths = [C_FOLDER / source for source in sources]
        yield ["cc", *flags, "-shared", "-fPIC", "-Wl,--no-undefined", "-o", folder / name / "linked.so", *paths]
        yield from (["clang-tidy", "--quiet", path, "--", *flags] for path in paths if path not in analysed)
        analysed.update(paths)
    if unread := set(C_FOLDER.rglob("*.c")) - analysed:
        sys.exit(f"no program is built from {min(unread)}")


def main(folder):
    wanted = list(commands(folder))
    if missing := sorted({command[0] for command in wanted if not shutil.which(command[0])}):
        print(f"The C is not checked with {' or '.join(missing)}. Install Debian's package of that name.")
    possible = [command for command in wanted if command[0] not in missing]
    with ThreadPoolExecutor(2) as pool:
        finished = pool.map(lambda command: subprocess.run(command, capture_output=True, text=True), possible)
    if complaints := [done.stdout + done.stderr for done in finished if done.returncode]:
        sys.exit("".join(complaints))
    if not missing:
        (folder / "passed").touch()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
