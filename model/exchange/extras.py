"""The library that is installed only on request."""

from typing import Any

from fdsic.common.errors import FdsicError


def import_onnx() -> Any:
    try:
        import onnx
    except ImportError as error:
        raise FdsicError("ONNX files need the onnx package. Install it with `pip install onnx`.") from error
    return onnx
