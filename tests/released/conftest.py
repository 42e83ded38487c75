import json

import pytest

from tests.released.archives import HERE, archives, unpacked


@pytest.fixture(params=sorted(HERE.glob("*/interface.json")), ids=lambda path: path.parent.name)
def interface(request):
    return json.loads(request.param.read_text())


@pytest.fixture(params=archives())
def release(request, tmp_path):
    return unpacked(request.param, tmp_path)
