"""Keeps what is the same for every core, and takes longer to build than one: Verilator's runtime and its headers."""

import hashlib
import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from fdsic.common.atomic import replacing
from fdsic.common.errors import FdsicError

OBJECTS = "verilated*.o"
HEADER = "fdsic_precompiled.h"
HEADER_TEXT = '#include "verilated.h"\n'
# Verilator's own makefile knows the flags, which must be those of the files that use the header.
HEADER_RULE = f"{HEADER}.gch: ; $(CXX) $(CXXFLAGS) $(CPPFLAGS) $(OPT_FAST) -x c++-header {HEADER}"


class RuntimeCache:
    """A cache that cannot be read or written only costs time. Builds with other flags need another `variant`.

    `optimisation` is that of the core's own code, and `runtime_optimisation` that of what is kept.
    """

    def __init__(self, variant: str, optimisation: str, runtime_optimisation: str = "-O0") -> None:
        compiler = subprocess.run(["c++", "-v"], capture_output=True, check=False).stderr
        flavour = f"{version('verilator')} {variant} {runtime_optimisation} "
        key = hashlib.sha256(flavour.encode() + compiler).hexdigest()[:16]
        self._folder = user_cache_path("fdsic") / f"verilator-{key}"
        self._levels = {"OPT_FAST": optimisation, "OPT_GLOBAL": runtime_optimisation}
        # GCC ignores a precompiled header that does not suit, where Clang would stop.
        self._precompiles = b"gcc version" in compiler
        self._header = self._folder.with_name(f"{self._folder.name}{optimisation}.gch")

    def restore(self, build: Path) -> dict[str, str]:
        """Put what is kept into `build`. Returns the make variables that use it."""
        variables = dict(self._levels)
        with suppress(OSError):
            if names := [Path(shutil.copy(path, build)).name for path in sorted(self._folder.glob(OBJECTS))]:
                variables |= {"VM_GLOBAL_FAST": "", "LOADLIBES": r"\ ".join(names)}
            if self._header.exists():
                (build / HEADER).write_text(HEADER_TEXT)
                (build / f"{HEADER}.gch").symlink_to(self._header)
                variables["OPT"] = f"-include{HEADER}"
        return variables

    def keep(self, build: Path, environment: Mapping[str, str]) -> None:
        """After a build, which had this environment."""
        with suppress(OSError, FdsicError, subprocess.CalledProcessError):
            if not self._folder.exists():
                with replacing(self._folder) as draft:
                    draft.mkdir()
                    for path in build.glob(OBJECTS):
                        shutil.copy(path, draft)
            if self._precompiles and not self._header.exists():
                (build / HEADER).write_text(HEADER_TEXT)
                command = ["make", "-f", "Vtop.mk", "--eval", HEADER_RULE, f"{HEADER}.gch"]
                subprocess.run(command, cwd=build, env=environment, capture_output=True, check=True)
                with replacing(self._header) as draft:
                    shutil.move(build / f"{HEADER}.gch", draft)
