"""The run directory: which stage owns which files, and how a stage's results replace the old ones."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock

from fdsic.common.atomic import scratch_folder, write_text
from fdsic.common.errors import FdsicError
from fdsic.common.migrations import RESULTS_FORMAT
from fdsic.hdl.options import TARGETS
from fdsic.store.results import Results, read_results

RESULTS = "results.json"
CAPTURE = "capture.npz"
MODEL = "model.json"
DESIGN = "design.json"
RTL = "rtl"
REPORT = "report.html"
PLOTS = "plots"
LOCK = ".lock"
KEPT_POINTS = ".sweep-points"


@dataclass(frozen=True)
class Stage:
    after: str | None
    files: tuple[str, ...]


# In the order in which they can run. In results.json, "synth/xc7" is the entry "xc7" of the object "synth".
STAGES = {
    "train": Stage(None, (CAPTURE, MODEL, KEPT_POINTS)),
    "quantize": Stage("train", (DESIGN,)),
    "verilog": Stage("quantize", (RTL,)),
    "sim": Stage("verilog", ("sim",)),
    **{f"synth/{target}": Stage("verilog", (f"synth/{target}",)) for target in TARGETS},
    "sweep": Stage("train", ("sweep",)),
    "sizes": Stage("train", ("sizes",)),
    "report": Stage("train", (REPORT, PLOTS)),
}


@dataclass
class Draft:
    """A stage's new files, in a scratch folder laid out like the run directory, and its new results."""

    folder: Path
    results: Results = field(default_factory=dict)


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path

    def results(self, needs: str = "train") -> Results:
        """All results so far. An error names the first missing stage, unless `needs` has been done."""
        stored = read_results(self.path / RESULTS) if (self.path / RESULTS).exists() else {}
        missing = [stage for stage in _lineage(needs) if stage not in stored]
        if missing:
            first = missing[-1]
            command = f"train CAPTURE -o {self.path}" if first == "train" else f"{first} {self.path}"
            raise FdsicError(f"{self.path} has no {first} results yet. Run `fdsic {command}` first.")
        return stored

    def check_usable(self) -> None:
        """Training replaces and deletes files by name, so it must not start in a folder of the user's own."""
        if self.path.exists() and not self.path.is_dir():
            raise FdsicError(f"{self.path} is a file. Give -o a folder.")
        ours = {RESULTS, *(name.partition("/")[0] for stage in STAGES.values() for name in stage.files)}
        taken = sorted(name for name in ours if (self.path / name).exists())
        if taken and not {CAPTURE, MODEL} <= set(taken):
            try:
                read_results(self.path / RESULTS)
            except FdsicError:
                raise FdsicError(
                    f"{self.path} is no run directory, and training would replace its {taken[0]}. "
                    "Give -o a new or empty folder."
                ) from None

    @contextmanager
    def redo(self, stage: str) -> Iterator[Draft]:
        """Yield a draft that, if the block succeeds, replaces the stage and drops what depended on it."""
        after = STAGES[stage].after
        basis = self.results(after) if after else {}
        with self._scratch() as folder:
            draft = Draft(folder)
            yield draft
            with FileLock(self.path / LOCK):
                current = self.results(after) if after else {}
                if any(current[earlier] != basis[earlier] for earlier in _lineage(after)):
                    raise FdsicError(
                        f"{self.path} changed while {stage} ran. Run `fdsic {stage.partition('/')[0]}` again."
                    )
                self._publish(stage, draft, _by_stage(current))

    @contextmanager
    def rebuilding(self) -> Iterator[Path]:
        """Yield the folder in which to run several stages: a scratch one, if there are earlier results to keep."""
        self.check_usable()
        if not (self.path / RESULTS).exists():
            yield self.path
            return
        with self.redo("train") as draft:
            yield draft.folder
            draft.results = _by_stage(read_results(draft.folder / RESULTS))
            for own in (RESULTS, LOCK):
                _remove(draft.folder / own)

    def _publish(self, stage: str, draft: Draft, results: Results) -> None:
        stale = {name for name in STAGES if stage in _lineage(name)}
        # The report stays true while stages are only added to those that it shows.
        if stage in results:
            stale.add("report")
        kept = {name: entry for name, entry in results.items() if name not in stale}
        # In this order, results.json never describes files that are not there.
        self._write(kept)
        for name in (file for each in stale for file in STAGES[each].files):
            _remove(self.path / name)
        for name in (file for each in STAGES.values() for file in each.files if (draft.folder / file).exists()):
            (self.path / name).parent.mkdir(exist_ok=True)
            (draft.folder / name).rename(self.path / name)
        self._write(kept | draft.results)

    def _write(self, by_stage: Results) -> None:
        results: Results = {"format_version": RESULTS_FORMAT.version}
        for stage, entry in by_stage.items():
            group, _, name = stage.rpartition("/")
            (results.setdefault(group, {}) if group else results)[name] = entry
        write_text(self.path / RESULTS, json.dumps(results, indent=2) + "\n")

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        is_new = not self.path.exists()
        try:
            with scratch_folder(self.path) as folder:
                yield folder
        finally:
            if is_new and self.path.is_dir() and not any(self.path.iterdir()):
                self.path.rmdir()


def _by_stage(results: Results) -> Results:
    targets = {f"synth/{target}": figures for target, figures in results.get("synth", {}).items()}
    return {name: entry for name, entry in results.items() if name != "synth"} | targets


def _lineage(stage: str | None) -> list[str]:
    """A stage and those that it rests on, nearest first."""
    return [stage, *_lineage(STAGES[stage].after)] if stage else []


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
