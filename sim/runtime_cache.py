"""Keeps Verilator's compiled runtime, which is the same for every core and takes longer to build than one."""

import hashlib
import shutil
import subprocess
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from fdsic.common.atomic import replacing
from fdsic.common.errors import FdsicError

OBJECTS = "verilated*.o"


class RuntimeCache:
    """A cache that cannot be read or written only costs time. Builds with other flags need another `variant`."""

    def __init__(self, variant: str) -> None:
        compiler = subprocess.run(["c++", "-v"], capture_output=True, check=False).stderr
        key = hashlib.sha256(f"{version('verilator')} {variant} ".encode() + compiler).hexdigest()[:16]
        self._folder = user_cache_path("fdsic") / f"verilator-{key}"

    def restore(self, build: Path) -> dict[str, str]:
        """Copy the objects into `build`. Returns the make variables that link them instead of compiling."""
        try:
            names = [Path(shutil.copy(path, build)).name for path in sorted(self._folder.glob(OBJECTS))]
        except OSError:
            return {}
        return {"VM_GLOBAL_FAST": "", "LOADLIBES": r"\ ".join(names)} if names else {}

    def keep(self, build: Path) -> None:
        if not self._folder.exists():
            with suppress(OSError, FdsicError), replacing(self._folder) as draft:
                draft.mkdir()
                for path in build.glob(OBJECTS):
                    shutil.copy(path, draft)
