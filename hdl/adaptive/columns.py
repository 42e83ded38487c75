"""The operands that the preconditioner takes from the gradient g, as the MAC engine asks for them.

Column n is the sample's part, I or Q, of tap 2n + half. For a complex matrix there are twice as many: those of
(1 + j) g, and then those of (1 - j) g.
"""

from amaranth import Cat, Const, Mux, Value, signed

from fdsic.hdl.adaptive.folded_gradient import GradientWords
from fdsic.hdl.adaptive.schedule import Position
from fdsic.hdl.datapath.folding import Chain
from fdsic.hdl.datapath.mac import SignalFactors
from fdsic.hdl.datapath.pipeline import Block, Timed
from fdsic.hdl.datapath.slots import Slots, select

# I and Q of an even tap, and of the odd one after it.
PAIR_OF_TAPS = 4


class StoredColumns:
    """In a folded core, each lane reads them from its own copy of the gradient."""

    has_bias = False
    is_in_memory = True

    def __init__(self, gradient: GradientWords, pairs_of_taps: int, is_complex: bool, position: Position) -> None:
        self._gradient = gradient
        self._pairs = pairs_of_taps
        self._is_complex = is_complex
        self._position = position

    def ready(self) -> int:
        return self._gradient.time

    def lane(self, block: Block, slots: Slots, chain: Chain, lane: int, skew: int) -> Value:
        slots, position, name = slots.later(skew), self._position, f"lane{lane}_gradient"
        half, is_q, is_odd = (slots.held(flag, chain.slots) for flag in (position.half, position.part, position.is_odd))
        pairs = [column % self._pairs for column in chain.columns(lane)]
        tap, among = Cat(half, slots.constants(pairs)), {2 * pair + odd for pair in pairs for odd in (0, 1)}
        last = slots.start + chain.slots - 1
        if not self._is_complex:
            return block.register(self._gradient.read(block, f"{name}s", tap, is_q, is_odd, last, among), name)
        i, q = (
            block.register(
                self._gradient.read(block, f"{name}s_{label}", tap, part, is_odd, last, among), f"{name}_{label}"
            )
            for part, label in enumerate("iq")
        )
        # (1 + j) g is i - q + j (i + q), and (1 - j) g is i + q + j (q - i).
        is_right = slots.constants([column >= self._pairs for column in chain.columns(lane)])
        less_i = block.register(is_right & is_q, f"lane{lane}_subtracts_i")
        less_q = block.register(~is_right & ~is_q, f"lane{lane}_subtracts_q")
        terms = Mux(less_i, ~i, i), Mux(less_q, ~q, q)
        return block.sum_with_carry(*terms, less_i | less_q, f"lane{lane}_doubled")[
            : _turned_bits(position)
        ].as_signed()

    def bias(self, block: Block, slots: Slots, chain: Chain, skew: int) -> None:
        return None

    def own_gradient(self, block: Block, time: int) -> Timed:
        """That of the sample's own tap and part, from `time` on. It is zero in half 0."""
        position = self._position
        half, part, tap, is_odd = (
            block.at(field, time - 1, 1) for field in (position.half, position.part, position.tap, position.is_odd)
        )
        word = self._gradient.read(block, "own_gradients", tap, part, is_odd, time - 1)
        return block.capture(Mux(half, word, 0), time - 1, "own_gradient")


class HeldColumns(SignalFactors):
    """With few cycles per sample, muxes pick them from the gradient's registers."""

    def __init__(self, block: Block, gradient: list[Timed], is_complex: bool, position: Position) -> None:
        self._position = position
        self._columns = columns = _half_of_gradient(block, gradient, position, "column")
        super().__init__([_turned(block, columns, gradient, position) if is_complex else columns], "operand", None)

    def own_gradient(self, block: Block, _: int) -> Timed:
        """The sample's own tap is among the columns in one of the two halves, so it takes no wide mux.

        It is taken as soon as the columns are ready, which is before any reader needs it.
        """
        (half, tap, *values), time = block.align([self._position.half, self._position.tap, *self._columns])
        own = block.keep(select(tap[1:], values), time, "own_gradient", half == tap[0])
        return block.zeroed(block.step(~half, time, "is_first_half"), own)


def _turned_bits(position: Position) -> int:
    return position.gradient_bits + 1


def _half_of_gradient(block: Block, gradient: list[Timed], position: Position, name: str) -> list[Timed]:
    """The sample's part, I or Q, of one tap in each pair: the even or the odd one, by the sample's half."""
    (half, part, *values), time = block.meet([position.half, position.part, *gradient])
    values += [Const(0, 1)] * (-len(values) % PAIR_OF_TAPS)
    pairs = [values[start : start + PAIR_OF_TAPS] for start in range(0, len(values), PAIR_OF_TAPS)]
    return [block.capture(select(Cat(part, half), pair), time, f"{name}{number}") for number, pair in enumerate(pairs)]


def _turned(block: Block, operands: list[Timed], gradient: list[Timed], position: Position) -> list[Timed]:
    """The same part of (1 + j) times those taps of the gradient, and of (1 - j) times them."""
    exchanged = [gradient[index ^ 1] for index in range(len(gradient))]
    others = _half_of_gradient(block, exchanged, position, "other_part")
    (is_q, *values), time = block.align([position.part, *operands, *others])
    pairs = list(zip(values[: len(operands)], values[len(operands) :], strict=True))

    def turned(name: str, adds: Value) -> list[Timed]:
        sums = (
            block.sum_with_carry(own, Mux(adds, other, ~other), ~adds, f"{name}{n}_doubled")
            for n, (own, other) in enumerate(pairs)
        )
        return [block.step(each, time, f"{name}{n}", signed(_turned_bits(position))) for n, each in enumerate(sums)]

    return turned("turned_left", is_q) + turned("turned_right", ~is_q)
