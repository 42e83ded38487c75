"""Parameters and operations for each sample, counted as the paper counts them."""

from dataclasses import dataclass

from fdsic.model.cancellers import Linear, Network, Polynomial
from fdsic.model.options import MULTIPLICATIONS_PER_COMPLEX_PRODUCT, canceller_parameters, weight_count


@dataclass(frozen=True)
class Counts:
    """Real parameters, additions and multiplications."""

    parameters: int
    additions: int
    multiplications: int


def operation_counts(model: Linear) -> Counts:
    """The paper's figures: a non-linear canceller's parameters include its FIR, its operations do not.

    Basis functions are free and a ReLU is one addition. A linear canceller's operations are its FIR's.
    """
    fir_parameters = 2 * len(model.fir)
    if isinstance(model, Network):
        shape = len(model.input_taps), model.hidden
        weights = weight_count(*shape)
        return Counts(canceller_parameters(len(model.fir), *shape), weights + sum(model.hidden), weights)
    if isinstance(model, Polynomial):
        return _sum_of_products(model.coefficients.size, fir_parameters + 2 * model.coefficients.size)
    return _sum_of_products(len(model.fir), fir_parameters)


def total_multiplications(model: Linear) -> int:
    """Real multiplications in the whole canceller, FIR included."""
    nonlinear = operation_counts(model).multiplications if isinstance(model, Network | Polynomial) else 0
    return MULTIPLICATIONS_PER_COMPLEX_PRODUCT * len(model.fir) + nonlinear


def _sum_of_products(products: int, parameters: int) -> Counts:
    return Counts(parameters, 2 * (products - 1), MULTIPLICATIONS_PER_COMPLEX_PRODUCT * products)
