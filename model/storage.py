"""Trained models on disk, as versioned JSON."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, create_model

from fdsic.common.migrations import MODEL_FORMAT
from fdsic.common.records import read_record, write_record
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import KINDS, LINEAR
from fdsic.model.trained import History, Trained


def _checked(model: Canceller) -> Canceller:
    model.check()
    return model


def _field(model_class: Any, required: bool) -> Any:
    stored: Any = Annotated[model_class, AfterValidator(_checked)]
    return (stored, ...) if required else (stored | None, None)


# Only the linear canceller must be there: a run may be older than a kind.
_File = create_model(
    "_File",
    __config__=ConfigDict(allow_inf_nan=False),
    format_version=(int, MODEL_FORMAT.version),
    **{kind.name: _field(kind.model_class, required=kind == LINEAR) for kind in KINDS},
    history=(History | None, None),
)


def save_trained(path: Path, trained: Trained) -> None:
    write_record(path, _File(history=trained.history, **{kind.name: model for kind, model in trained.models.items()}))


def load_trained(path: Path) -> Trained:
    record = dict(read_record(path, MODEL_FORMAT, _File))
    return Trained({kind: record[kind.name] for kind in KINDS if record[kind.name]}, record["history"])
