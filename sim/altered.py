"""Other designs that a core can be loaded with."""

from fdsic.quantize.design import Design
from fdsic.quantize.parts import SHIFT_CHOICES, Branch, FrontEnd, Layer


def altered(design: Design, number: int) -> Design:
    """A design of the same shape in which the coefficients, the shifts and the DC offset all differ."""
    if design.more_receivers:
        return Design.joined([altered(each, number) for each in design.receivers])

    def scramble(row: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(~word ^ number >> 1 & 1 for word in row)

    def layer(old: Layer) -> Layer:
        shift = old.min_shift + (old.output.shift - old.min_shift + number) % SHIFT_CHOICES
        output = old.output.model_copy(update={"shift": shift})
        words = {"weights": tuple(map(scramble, old.weights)), "bias": scramble(old.bias)}
        return old.model_copy(update={"output": output, **words})

    def branch(old: Branch | None) -> Branch | None:
        return old and old.model_copy(update={"layers": tuple(map(layer, old.layers))})

    def front_end(old: FrontEnd | None) -> FrontEnd | None:
        tables = [t.model_copy(update={"gains": tuple(map(scramble, t.gains))}) for t in old.tables] if old else []
        half = old and old.half and old.half.model_copy(update={"gains": tuple(map(scramble, old.half.gains))})
        return old and old.model_copy(update={"image": branch(old.image), "tables": tuple(tables), "half": half})

    parts: dict[str, object] = {"linear": branch(design.linear), "nonlinear": branch(design.nonlinear)}
    if loop := design.adaptation:
        changes: dict[str, object] = {"error_floor_bits": loop.error_floor_bits ^ number}
        if number % 2 == 0:
            changes |= {"preconditioner": loop.fallback_preconditioner, "fallback_preconditioner": loop.preconditioner}
        parts["adaptation"] = loop.model_copy(update=changes)
    parts["groups"] = tuple(group.model_copy(update={"delay": group.delay ^ 5 * number}) for group in design.groups)
    if design.offset is not None:
        # An offset of zero also clears the oscillator's phase.
        parts["offset"] = ~design.offset ^ number << 20 if number % 3 else 0
    if design.rx_image:
        parts["rx_image"] = scramble(design.rx_image)
    if tracking := design.phase_tracking:
        parts["phase_tracking"] = tracking.model_copy(update={"phase_noise": tracking.phase_noise ^ 24 * number % 256})
    dc = tuple(part ^ 64 * number for part in design.dc)
    parts |= {
        "front_end": front_end(design.front_end),
        "more_front_ends": tuple(map(front_end, design.more_front_ends)),
    }
    return design.model_copy(update={"dc": dc, **parts})
