"""What training produces."""

from dataclasses import dataclass

from fdsic.model.cancellers import Linear, Network, Polynomial


@dataclass(frozen=True)
class History:
    """The network canceller's cancellation after each epoch, FIR included. For plots, never for choices."""

    training_db: tuple[float, ...]
    test_db: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Trained:
    linear: Linear
    polynomial: Polynomial
    reduced_polynomial: Polynomial
    network: Network
    history: History
