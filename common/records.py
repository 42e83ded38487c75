"""Versioned JSON files, upgraded and checked against a schema as they are read."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from fdsic.common.atomic import write_text
from fdsic.common.errors import FdsicError
from fdsic.common.migrations import StoredFormat

Record = TypeVar("Record", bound=BaseModel)


def write_record(path: Path, record: BaseModel) -> None:
    write_text(path, record.model_dump_json() + "\n")


def read_record(path: Path, stored_format: StoredFormat, schema: type[Record], remedy: str = "") -> Record:
    stage = stored_format.stage
    remedy = remedy or f"Run `fdsic {stage}` again."
    try:
        return schema.model_validate(stored_format.upgraded(json.loads(path.read_bytes()), path))
    except OSError as error:
        raise FdsicError(f"cannot read {path}: {error.strerror}. Run `fdsic {stage}` first.") from error
    except (ValueError, RecursionError) as error:
        fault = first_fault(error) if isinstance(error, ValidationError) else error
        raise FdsicError(f"{path} is damaged ({fault}). {remedy}") from error


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"]))
    return (f"{place}: " if place else "") + fault["msg"].removeprefix("Value error, ")
