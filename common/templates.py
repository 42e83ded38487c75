"""The Jinja settings that emitted files share."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined


def templates_beside(module_file: str) -> Environment:
    """Those in the folder `templates` beside that file."""
    return Environment(
        loader=FileSystemLoader(Path(module_file).parent / "templates"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
