"""What training produces."""

from dataclasses import dataclass

from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.canceller import Canceller
from fdsic.model.kinds import Kind


@dataclass(frozen=True)
class History:
    """The network canceller's cancellation after each epoch, FIR included. For plots, never for choices."""

    training_db: tuple[float, ...]
    test_db: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Trained:
    """A model of each kind that was trained, in the order of `KINDS`."""

    models: dict[Kind, Canceller]
    history: History | None = None

    def __getitem__(self, kind: Kind) -> Canceller:
        if kind not in self.models:
            held = ", ".join(dict.fromkeys(each.canceller for each in self.models))
            raise FdsicError(
                f"this run holds no {kind.title} canceller, only {held}. Run `fdsic train` again, without --only."
            )
        return self.models[kind]
