import json
import shutil

import pytest

from fdsic import CoreOptions
from tests.released.archives import HERE, archives, unpacked


@pytest.fixture(params=sorted(HERE.glob("*/interface.json")), ids=lambda path: path.parent.name)
def interface(request):
    return json.loads(request.param.read_text())


@pytest.fixture(params=archives())
def release(request, tmp_path):
    return unpacked(request.param, tmp_path)


@pytest.fixture
def todays_core(release, built_once):
    """The stored design as it is emitted today, with its options. It is made once, so leave it as it is."""

    def build(run):
        shutil.copytree(release.run.path, run.path)
        run.verilog(CoreOptions(**run.results["verilog"]["options"]))

    return built_once(release.name, build)
