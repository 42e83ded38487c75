import re
import subprocess
import sys

import pytest

from fdsic.common.errors import FdsicError
from fdsic.model.options import TrainOptions, polynomial_terms


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"preset": "best"}, "--preset"),
        ({"seed": -1}, "--seed"),
        ({"taps": 0}, "--taps"),
        ({"taps": 10**9}, "--taps"),
        ({"taps": 200}, "--taps 200 with --order 7"),
        ({"order": 6}, "--order"),
        ({"order": 10**9 + 1}, "--order"),
        ({"hidden": ()}, "--hidden"),
        ({"hidden": (8, 0)}, "--hidden"),
        ({"hidden": (4,) * 9}, "--hidden"),
        ({"hidden": (256, 256)}, "--hidden"),
        ({"network_taps": ()}, "--network-taps"),
        ({"network_taps": (3, 3)}, "--network-taps"),
        ({"network_taps": (13,)}, "--network-taps"),
        ({"epochs": 0}, "--epochs"),
        ({"max_multiplications": 42}, "--max-multiplications 42 .* need 43"),
        ({"max_multiplications": 100, "hidden": (17,)}, "--max-multiplications 100 .* need 107"),
        ({"max_multiplications": 200, "preset": "paper"}, "--max-multiplications and --preset"),
    ],
)
def test_an_impossible_option_is_refused_by_its_flag(settings, named):
    with pytest.raises(FdsicError, match=named):
        TrainOptions(**settings)


@pytest.mark.parametrize("only", ["linear", "network", "hammerstein"])
def test_a_polynomial_that_is_not_trained_does_not_limit_the_taps(only):
    assert TrainOptions(taps=256, order=15, only=only).taps == 256


def test_a_network_that_is_not_trained_does_not_limit_the_taps():
    assert TrainOptions(taps=256, hidden=(256,), only="hammerstein").taps == 256


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"taps": 211}, {"order": 5, "only": "hammerstein"}),
        ({"taps": 256, "only": "polynomial"}, {"order": 3}),
        ({"taps": 129, "max_multiplications": 900}, {"order": 5, "only": "network"}),
    ],
)
def test_each_way_out_of_too_large_a_polynomial_is_accepted(settings, advice):
    with pytest.raises(FdsicError) as refusal:
        TrainOptions(**settings)
    assert re.findall(r"--(\w+) (\w+)", str(refusal.value).partition("Give")[2]) == [
        (name, str(value)) for name, value in advice.items()
    ]
    for name, value in advice.items():
        TrainOptions(**settings | {name: value})


@pytest.mark.parametrize("order", range(1, 16, 2))
def test_the_full_basis_has_as_many_terms_as_the_paper_says(order):
    half = (order + 1) // 2
    assert 1 + len(set(polynomial_terms(order))) == half * (half + 1)


def test_the_reduced_basis_is_the_image_and_the_envelope_terms():
    assert polynomial_terms(7, reduced=True) == ((1, 0), (3, 2), (5, 3), (7, 4))


@pytest.mark.parametrize(("modules", "heavy"), [("options", "numpy"), ("storage, training", "torch")])
def test_importing_stays_light(modules, heavy):
    script = f"import sys; from fdsic.model import {modules}; print('{heavy}' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
