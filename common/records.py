"""Versioned JSON files, checked against a schema as they are read."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from fdsic.common.atomic import write_text
from fdsic.common.errors import FdsicError

Record = TypeVar("Record", bound=BaseModel)


class _Versioned(BaseModel):
    format_version: int


def write_record(path: Path, record: BaseModel) -> None:
    write_text(path, record.model_dump_json() + "\n")


def read_record(path: Path, schema: type[Record], newest_version: int, stage: str) -> Record:
    """`stage` is the command that writes the file, and so the remedy for a damaged one."""
    try:
        content = path.read_bytes()
        version = _Versioned.model_validate_json(content).format_version
        if version > newest_version:
            raise FdsicError(f"{path} has format {version}, from a newer fdsic. Upgrade fdsic to open it.")
        return schema.model_validate_json(content)
    except OSError as error:
        raise FdsicError(f"cannot read {path}: {error.strerror}. Run `fdsic {stage}` first.") from error
    except ValidationError as error:
        fault = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise FdsicError(f"{path} is damaged ({fault}). Run `fdsic {stage}` again.") from error
