"""Programs, scripts and flowgraphs written against the released C and its block keep working."""

import pytest

from tests.released import observe_c
from tests.released.archives import only


@only("9b73c0b/*", "9062255/*")
def test_the_software_keeps_its_files_macros_functions_and_arguments(release):
    release.run.software()
    observe_c.require_kept(observe_c.software_interface(release.run.path / "software"), release.software)


@pytest.mark.slow
@only("9b73c0b/adaptive")
def test_the_model_takes_the_released_reload_list(release, tmp_path):
    release.run.software()
    model = observe_c.model_of(release.run.path / "software", tmp_path / "cache")
    model.load(release.folder / "writes.txt")
    assert observe_c.play(model, *release.turned)[0] == release.reloaded["output"]


@only("9b73c0b/hammerstein")
@pytest.mark.parametrize("compiler", ["cc", "c++"])
def test_the_headers_loader_answers_as_it_did(release, todays_core, compiler):
    assert observe_c.header_client(todays_core.path / "rtl", compiler) == release.header_client


@pytest.mark.slow
@only("*/radio")
def test_each_command_of_the_control_program_prints_and_writes_what_it_did(release, todays_core):
    """A later release may add lines and writes between them."""
    shape = int(release.reload_figures["shape_hash"], 16)
    today = observe_c.control_program(todays_core.path / "rtl", shape, release.folder / "writes.txt")
    for call, released in release.control.items():
        lines = iter(today[call]["lines"])
        assert today[call]["status"] == released["status"], call
        assert all(line in lines for line in released["lines"]), call
