"""The run directory: which stage rests on which, and how a stage's results replace the old ones.

Each stage's entry in results.json lists the files that it wrote. Only those are ever replaced or removed.
"""

import filecmp
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from fdsic.capture.storage import SAVED_NAME
from fdsic.common.atomic import clear_abandoned, remove_empty_folders, scratch_folder, swap_in
from fdsic.common.errors import FdsicError, writing
from fdsic.common.migrations import RESULTS_FORMAT
from fdsic.common.outputs import is_one_of
from fdsic.hdl.options import TARGETS
from fdsic.store.results import Results, read_results

RESULTS = "results.json"
CAPTURE = SAVED_NAME
MODEL = "model.json"
DESIGN = "design.json"
RTL = "rtl"
SOFTWARE = "software"
REPORT = "report.html"
PLOTS = "plots"
LOCK = ".fdsic.lock"
KEPT_POINTS = ".sweep-points"
KEPT_POINT_FILE = "[0-9a-f]" * 24 + ".json"

# Each stage, and the one that it rests on. In results.json, "synth/xc7" is the entry "xc7" of the object "synth".
STAGES: dict[str, str | None] = {
    "train": None,
    "quantize": "train",
    "verilog": "quantize",
    "software": "quantize",
    "sim": "verilog",
    "soak": "verilog",
    "prove": "verilog",
    **{f"synth/{target}": "verilog" for target in TARGETS},
    "sweep": "train",
    "sizes": "train",
    "report": "train",
}


@dataclass
class Draft:
    """A stage's new files, in a scratch folder laid out like the run directory, and its new results."""

    folder: Path
    basis: Results  # the run's results when the stage began
    results: dict[str, Any] = field(default_factory=dict)

    def files(self) -> list[str]:
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return sorted({path.relative_to(self.folder).as_posix() for path in paths} - {RESULTS, LOCK})


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path

    def results(self, needs: str | None = "train") -> Results:
        """All results so far. An error names the first missing stage, unless `needs` has been done."""
        if self.path.exists() and not self.path.is_dir():
            raise FdsicError(f"{self.path} is a file. Name a folder.")
        clear_abandoned(self.path)
        stored = read_results(self.path / RESULTS) if os.path.lexists(self.path / RESULTS) else {}
        if missing := [stage for stage in _lineage(needs) if stage not in stored]:
            first = missing[-1]
            command = f"train CAPTURE -o {self.path}" if first == "train" else f"{first} {self.path}"
            raise FdsicError(f"{self.path} has no {first} results yet. Run `fdsic {command}` first.")
        return stored

    def own_files(self) -> list[Path]:
        return [self.path / name for name in (RESULTS, *_files_of(_by_stage(self.results(None)), list(STAGES)))]

    def require_unchanged(self, basis: Results, stages: Sequence[str], during: str) -> Results:
        """Today's results, provided that those of `stages` are as in `basis`."""
        current = self.results(None)
        if any(_by_stage(current).get(name) != _by_stage(basis).get(name) for name in stages):
            raise FdsicError(f"{self.path} changed while {during}. Run the command again.")
        return current

    @contextmanager
    def redo(self, stage: str, names: Sequence[str] = (), inputs: Sequence[Path] = ()) -> Iterator[Draft]:
        """Yield a draft that, if the block succeeds, replaces the stage and drops what depended on it.

        `names` are files that the stage is sure to write, so that a clash is reported before the work is done.
        `inputs` are the user's files that it reads.
        """
        basis = self.results(STAGES[stage])
        self._require_free(names, _files_of(_by_stage(basis), _outdated_by(stage, basis)))
        with writing(self.path), self._scratch() as folder:
            draft = Draft(folder, basis)
            yield draft
            with FileLock(self.path / LOCK):
                self._publish(stage, draft, inputs)

    @contextmanager
    def rebuilding(self, inputs: Sequence[Path]) -> Iterator[Path]:
        """Yield the folder in which to run several stages: a scratch one, if there are earlier results to keep."""
        if not self.results(None):
            yield self.path
            return
        with self.redo("train", inputs=inputs) as draft:
            yield draft.folder
            draft.results = _by_stage(read_results(draft.folder / RESULTS))

    def require_inputs_kept(self, draft: Draft, stage: str, inputs: Sequence[Path]) -> None:
        """An input may be one of the run's own files, but then the stage must write it again just as it is."""
        for name in _files_of(_by_stage(draft.basis), _outdated_by(stage, draft.basis)):
            old, new = self.path / name, draft.folder / name
            if is_one_of(old, inputs) and not (new.exists() and filecmp.cmp(old, new, shallow=False)):
                raise FdsicError(f"{old} is an input, and this command would replace it. Give -o another folder.")

    def clean(self) -> None:
        """Remove all that fdsic wrote, and the folder too if that leaves it empty."""
        names = [*_files_of(_by_stage(self.results()), list(STAGES)), *self._kept_points(), RESULTS, LOCK]
        with writing(self.path):
            for name in names:
                (self.path / name).unlink(missing_ok=True)
        remove_empty_folders(self.path, [*names, f"{KEPT_POINTS}/*"])
        with suppress(OSError):
            self.path.rmdir()

    def _publish(self, stage: str, draft: Draft, inputs: Sequence[Path]) -> None:
        """Under the lock. Other commands may have added stages since this one began, so all is checked again."""
        during = f"{stage.partition('/')[0]} ran"
        draft.basis = self.require_unchanged(draft.basis, _read_by(stage, draft.basis), during)
        outdated = _outdated_by(stage, draft.basis)
        old_files = _files_of(_by_stage(draft.basis), outdated)
        new_files = draft.files()
        self._require_free(new_files, old_files)
        self.require_inputs_kept(draft, stage, inputs)

        # A draft from `rebuilding` holds several stages, each of which has listed its own files.
        draft.results[stage].setdefault("files", new_files)
        kept = {name: entry for name, entry in _by_stage(draft.basis).items() if name not in outdated}
        text = json.dumps(_nested(kept | draft.results), indent=2) + "\n"
        (draft.folder / RESULTS).write_text(text, encoding="utf-8", newline="\n")
        if stage == "train":
            # The points of an unfinished sweep were measured on the old model.
            old_files += self._kept_points()
        swap_in(draft.folder, [*new_files, RESULTS], old_files)

    def _require_free(self, names: Sequence[str], replaced: Sequence[str]) -> None:
        for name in names:
            if obstacle := self._obstacle_to(name, is_replaced=name in replaced):
                raise FdsicError(
                    f"{obstacle} is in the way, and fdsic has no record of writing it. Move it, or use another folder."
                )

    def _obstacle_to(self, name: str, is_replaced: bool) -> Path | None:
        """A file where one of its folders must be; or in its own place, anything but the file that it replaces."""
        for folder in Path(name).parents[:-1]:
            if os.path.lexists(self.path / folder) and not (self.path / folder).is_dir():
                return self.path / folder
        path = self.path / name
        return path if os.path.lexists(path) and (path.is_dir() or not is_replaced) else None

    def _kept_points(self) -> list[str]:
        return [path.relative_to(self.path).as_posix() for path in self.path.glob(f"{KEPT_POINTS}/*/{KEPT_POINT_FILE}")]

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        is_new = not self.path.exists()
        try:
            with scratch_folder(self.path) as folder:
                yield folder
        finally:
            if is_new and self.path.is_dir() and {path.name for path in self.path.iterdir()} <= {LOCK}:
                (self.path / LOCK).unlink(missing_ok=True)
                self.path.rmdir()


def _read_by(stage: str, results: Results) -> list[str]:
    """The stages whose results this one uses. The report shows all that there are."""
    if stage == "report":
        return [name for name in STAGES if name in _by_stage(results) and name != "report"]
    return _lineage(STAGES[stage])


def _outdated_by(stage: str, results: Results) -> list[str]:
    """The stage and those that rest on it. The report stays true while stages are only added to those it shows."""
    outdated = [name for name in STAGES if stage in _lineage(name)]
    return [*outdated, "report"] if stage in _by_stage(results) else outdated


def _files_of(by_stage: Results, stages: Sequence[str]) -> list[str]:
    return [name for stage in dict.fromkeys(stages) for name in by_stage.get(stage, {}).get("files", ())]


def _by_stage(results: Results) -> dict[str, Any]:
    targets = {f"synth/{target}": figures for target, figures in results.get("synth", {}).items()}
    return {name: entry for name, entry in results.items() if name != "synth"} | targets


def _nested(by_stage: Results) -> Results:
    results: dict[str, Any] = {"format_version": RESULTS_FORMAT.version}
    for stage, entry in by_stage.items():
        group, _, name = stage.rpartition("/")
        (results.setdefault(group, {}) if group else results)[name] = entry
    return results


def _lineage(stage: str | None) -> list[str]:
    """A stage and those that it rests on, nearest first."""
    return [stage, *_lineage(STAGES[stage])] if stage else []
