import inspect

import pytest

from fdsic.model.kinds import KINDS, kind_of
from fdsic.model.training import Fitter
from fdsic.quantize.fit.convert import Conversion


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_each_kind_has_its_three_modules(kind, quickly_trained):
    """They are imported by name, so mypy cannot hold them to their protocols."""
    assert kind_of(kind.canceller, kind.basis or "full") == kind
    assert type(quickly_trained[kind]) is kind.model_class and kind.model_class.canceller == kind.canceller
    for package, protocol in (("fdsic.model.fit", Fitter), ("fdsic.quantize.fit", Conversion)):
        module = kind.module(package)
        assert all(hasattr(module, name) for name in inspect.get_annotations(protocol))
        for name, method in inspect.getmembers(protocol, inspect.isfunction):
            if not name.startswith("_"):
                wanted = list(inspect.signature(method).parameters)[1:]
                assert list(inspect.signature(getattr(module, name)).parameters) == wanted
