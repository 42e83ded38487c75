import json

import numpy as np
import pytest

from fdsic.common.errors import FdsicError
from fdsic.common.migrations import MODEL_FORMAT
from fdsic.model.kinds import HAMMERSTEIN, LINEAR, NETWORK, POLYNOMIAL, REDUCED_POLYNOMIAL
from fdsic.model.storage import load_trained, save_trained


@pytest.fixture
def saved(tmp_path, quickly_trained):
    path = tmp_path / "model.json"
    save_trained(path, quickly_trained)
    return path


def test_every_bit_comes_back(saved, quickly_trained, coefficients, short_dataset):
    loaded = load_trained(saved)
    np.testing.assert_array_equal(coefficients(loaded), coefficients(quickly_trained))
    np.testing.assert_array_equal(
        loaded[POLYNOMIAL].estimate(short_dataset.tx), quickly_trained[POLYNOMIAL].estimate(short_dataset.tx)
    )
    assert loaded.history == quickly_trained.history


@pytest.mark.parametrize("content", [b"", b"[]", b"\x80\x04binary", b'{"format_version": 1, "lin'])
def test_a_file_that_is_no_model_is_refused(saved, content):
    saved.write_bytes(content)
    with pytest.raises(FdsicError, match="damaged"):
        load_trained(saved)


@pytest.mark.parametrize(
    ("model", "field", "value"),
    [
        ("linear", "fir", []),
        ("linear", "offset", [float("nan"), 0]),
        ("polynomial", "terms", [[3, 2]]),
        ("reduced_polynomial", "terms", [[1, 0], [3, 2], [5, 3], [2, 9]]),
        ("polynomial", "tx_unit", 0),
        ("network", "input_taps", [0]),
        ("network", "input_taps", list(range(1, 14))),
        ("network", "weights", [[[1.0], [1.0, 2.0]], [[1.0]]]),
        ("network", "biases", []),
    ],
)
def test_an_inconsistent_model_is_refused(saved, model, field, value):
    record = json.loads(saved.read_text())
    record[model][field] = value
    saved.write_text(json.dumps(record))
    with pytest.raises(FdsicError, match="damaged"):
        load_trained(saved)


def test_a_run_without_a_kind_opens_and_says_so(saved):
    saved.write_text(json.dumps({k: v for k, v in json.loads(saved.read_text()).items() if k != "network"}))
    loaded = load_trained(saved)
    assert list(loaded.models) == [LINEAR, POLYNOMIAL, REDUCED_POLYNOMIAL, HAMMERSTEIN]
    with pytest.raises(FdsicError, match="holds no network canceller"):
        loaded[NETWORK]


def test_a_newer_format_asks_for_an_upgrade(saved):
    saved.write_text(json.dumps({"format_version": MODEL_FORMAT.version + 1}))
    with pytest.raises(FdsicError, match="Upgrade"):
        load_trained(saved)


def test_a_missing_file_says_to_train(tmp_path):
    with pytest.raises(FdsicError, match="fdsic train"):
        load_trained(tmp_path / "absent.json")
