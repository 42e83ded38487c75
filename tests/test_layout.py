import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
SOURCES = {path: package for package, folder in SETUP["package-dir"].items() for path in (ROOT / folder).rglob("*.py")}


def test_no_folder_has_more_than_fifteen_files():
    files = [*SOURCES, *(path for folder in ("tests", "benchmarks") for path in (ROOT / folder).rglob("*.py"))]
    assert {folder: count for folder, count in Counter(path.parent for path in files).items() if count > 15} == {}


def test_the_wheel_lists_every_folder():
    found = {".".join([package, *path.relative_to(ROOT).parts[1:-1]]) for path, package in SOURCES.items()}
    assert found == set(SETUP["packages"])
