"""A wire whose width is known only after its bits have been handed out."""

from amaranth import Module, Signal, Value

_OUTGROWN = "outgrown"


class GrowingWire:
    """A signal cannot be widened, so a wider one takes over, and the earlier ones repeat its low bits.

    The Verilog has only the widest.
    """

    def __init__(self, name: str, attrs: dict[str, str]) -> None:
        self.signal = Signal(name=name, attrs=attrs)
        self._outgrown: list[Signal] = []

    def bit(self, index: int) -> Value:
        if index >= len(self.signal):
            old, self.signal = self.signal, Signal(index + 1, name=self.signal.name, attrs=self.signal.attrs)
            old.attrs[_OUTGROWN] = 1
            self._outgrown.append(old)
        return self.signal[index]

    def drive(self, m: Module, value: Value) -> None:
        """Once, after the last `bit`."""
        m.d.comb += [self.signal.eq(value), *(old.eq(self.signal) for old in self._outgrown)]


def is_outgrown(signal: Signal) -> bool:
    return _OUTGROWN in signal.attrs
