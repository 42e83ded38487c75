"""The run directory: which stage owns which files, and how a stage's results replace the old ones."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from fdsic.common.atomic import scratch_folder, write_text
from fdsic.common.errors import FdsicError
from fdsic.store.results import FORMAT_VERSION, Results, read_results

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


# In the order in which they can run.
STAGES = {
    "train": Stage(None, (CAPTURE, MODEL, KEPT_POINTS)),
    "quantize": Stage("train", (DESIGN,)),
    "verilog": Stage("quantize", (RTL,)),
    "sim": Stage("verilog", ("sim",)),
    "synth": Stage("verilog", ("synth",)),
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
        ours = {RESULTS, *(name for stage in STAGES.values() for name in stage.files)}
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
    def redo(self, stage: str, part: str | None = None) -> Iterator[Draft]:
        """Yield a draft that, if the block succeeds, replaces the stage and drops what depended on it.

        With `part`, only that entry of the stage's results, and that folder within its folder, are replaced.
        """
        after = STAGES[stage].after
        basis = self.results(after) if after else {}
        with self._scratch() as folder:
            draft = Draft(folder)
            yield draft
            with FileLock(self.path / LOCK):
                current = self.results(after) if after else {}
                if any(current[earlier] != basis[earlier] for earlier in _lineage(after)):
                    raise FdsicError(f"{self.path} changed while {stage} ran. Run `fdsic {stage}` again.")
                self._publish(stage, part, draft, current)

    @contextmanager
    def rebuilding(self) -> Iterator[Path]:
        """Yield the folder in which to run several stages: a scratch one, if there are earlier results to keep."""
        self.check_usable()
        if not (self.path / RESULTS).exists():
            yield self.path
            return
        with self.redo("train") as draft:
            yield draft.folder
            draft.results = read_results(draft.folder / RESULTS)
            for own in (RESULTS, LOCK):
                _remove(draft.folder / own)

    def _publish(self, stage: str, part: str | None, draft: Draft, results: Results) -> None:
        stale = {name for name in STAGES if stage in _lineage(name)}
        others = dict(results.get(stage, {})) if part else {}
        # The report stays true while stages are only added to those that it shows.
        if stage == "train" or (part in others if part else stage in results):
            stale.add("report")
        others.pop(part, None)
        kept = {name: entry for name, entry in results.items() if name not in stale}
        # In this order, results.json never describes files that are not there.
        self._write(kept | ({stage: others} if others else {}))
        for name in (file for each in stale for file in STAGES[each].files):
            _remove(self.path / name / part if part and name == stage else self.path / name)
        for new in (draft.folder / stage).iterdir() if part else draft.folder.iterdir():
            target = self.path / new.relative_to(draft.folder)
            target.parent.mkdir(exist_ok=True)
            new.rename(target)
        self._write(kept | ({stage: others | {part: draft.results[stage]}} if part else draft.results))

    def _write(self, results: dict[str, Any]) -> None:
        write_text(self.path / RESULTS, json.dumps({"format_version": FORMAT_VERSION} | results, indent=2) + "\n")

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        is_new = not self.path.exists()
        try:
            with scratch_folder(self.path) as folder:
                yield folder
        finally:
            if is_new and self.path.is_dir() and not any(self.path.iterdir()):
                self.path.rmdir()


def _lineage(stage: str | None) -> list[str]:
    """A stage and those that it rests on, nearest first."""
    return [stage, *_lineage(STAGES[stage].after)] if stage else []


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
