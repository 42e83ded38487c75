"""A user's network and its conventions. The command line's help reads this, so it imports nothing heavy."""

import math
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields
from os import PathLike, fsdecode
from pathlib import Path

from fdsic.common.checks import convert_fields
from fdsic.common.errors import FdsicError
from fdsic.common.flags import FLAG, flag, flag_name

OWN_NETWORK = "your own network (a convention that is not given is found)"
LAYOUTS = ("iqiq", "iiqq", "qiqi", "qqii")
NEWEST_FIRST, OLDEST_FIRST = TAP_ORDERS = ("newest-first", "oldest-first")
OUTPUT_ORDERS = ("iq", "qi")
RESIDUAL, RX = TARGETS = ("residual", "rx")
LARGEST_NUMBER = 1e30

OneOrTwo = float | tuple[float, ...] | None


@dataclass(frozen=True)
class UserNetwork:
    """A network that was trained elsewhere, and the flags that say how it was fed. None leaves one to be found.

    `network` is a file, a torch module, a `state_dict`, or a list of each layer's weights and biases.
    A scale or an offset is one number, or one for I and one for Q.

    >>> UserNetwork("net.onnx", input_layout="iiqq", input_scale=2).flags
    ['--input-layout iiqq', '--input-scale 2']
    """

    network: object = flag(
        None, OWN_NETWORK, "a dense ReLU network to use, not train: a state_dict, safetensors, ONNX or Keras", "FILE"
    )
    _: KW_ONLY
    input_layout: str | None = flag(None, OWN_NETWORK, "how I and Q of two taps would be laid out", choices=LAYOUTS)
    tap_order: str | None = flag(None, OWN_NETWORK, "which tx sample comes first", choices=TAP_ORDERS)
    input_scale: OneOrTwo = flag(None, OWN_NETWORK, "its input is (tx - offset) * scale", "X|I,Q")
    input_offset: OneOrTwo = flag(None, OWN_NETWORK, "that offset, in the units of tx", "X|I,Q")
    output_order: str | None = flag(None, OWN_NETWORK, "the order of its two outputs", choices=OUTPUT_ORDERS)
    output_scale: OneOrTwo = flag(None, OWN_NETWORK, "its output times this is in the units of rx", "X|I,Q")
    output_phase: float | None = flag(None, OWN_NETWORK, "turn its output, if rx has another phase now", "DEGREES")
    network_target: str | None = flag(
        None, OWN_NETWORK, "it was trained on what an FIR leaves, or on all of rx", choices=TARGETS
    )
    refit: bool = flag(False, OWN_NETWORK, "fit the FIR beside it as for fdsic's own, for the end of the radio's drift")

    def __post_init__(self) -> None:
        convert_fields(self)
        for field in fields(self)[1:]:
            name, value, choices = flag_name(field.name), getattr(self, field.name), field.metadata[FLAG].choices
            if value is field.default:
                continue
            if self.network is None:
                raise FdsicError(f"{name} describes a network of your own. Add --network FILE.")
            if choices and value not in choices:
                raise FdsicError(f"{name} takes one of {', '.join(choices)}, not {value!r}.")
            if isinstance(value, float | tuple):
                _check_numbers(name, _numbers(value))

    @property
    def path(self) -> Path | None:
        return Path(fsdecode(self.network)) if isinstance(self.network, str | PathLike) else None

    @property
    def files(self) -> list[Path]:
        """Its file, and the one beside that in which torch puts an ONNX file's weights.

        >>> UserNetwork("network.onnx").files[0].name
        'network.onnx'
        """
        if self.path is None:
            return []
        weights = Path(f"{self.path}.data")
        with suppress(OSError):  # reading the network reports a name that cannot be looked up
            if weights.is_file():
                return [self.path, weights]
        return [self.path]

    @property
    def flags(self) -> list[str]:
        """What is given beside the network, as on the command line."""
        given = [each.name for each in fields(self)[1:] if getattr(self, each.name) is not each.default]
        return [flag_name(name) + _flag_value(getattr(self, name)) for name in given]


def _check_numbers(name: str, numbers: tuple[float, ...]) -> None:
    least = 1 / LARGEST_NUMBER if name.endswith("scale") else 0
    if len(numbers) not in (1, 2):
        raise FdsicError(f"{name} has {len(numbers)} numbers. Give one, or one for I and one for Q.")
    if not all(math.isfinite(number) and least <= abs(number) <= LARGEST_NUMBER for number in numbers):
        raise FdsicError(f"{name} is out of range. Give a size from {least:g} to {LARGEST_NUMBER:g}.")


def _numbers(value: float | tuple[float, ...]) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


def _flag_value(value: str | float | tuple[float, ...]) -> str:
    if isinstance(value, bool):
        return ""
    if isinstance(value, str):
        return f" {value}"
    text = ",".join(repr(number).removesuffix(".0") for number in _numbers(value))
    # After a space, a minus sign would start another flag.
    return f"={text}" if text.startswith("-") else f" {text}"
