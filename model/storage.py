"""Trained models on disk, as versioned JSON that keeps every bit of every coefficient."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveFloat, model_validator

from fdsic.common.dsp import as_complex, as_pairs
from fdsic.common.records import read_record, write_record
from fdsic.model.cancellers import Linear, Network, Polynomial
from fdsic.model.options import MAX_ORDER, layer_shapes, polynomial_terms
from fdsic.model.trained import History, Trained

FORMAT_VERSION = 1

Pair = tuple[float, float]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Linear(_Record):
    fir: list[Pair] = Field(min_length=1)
    offset: Pair

    def linear(self) -> Linear:
        return Linear(as_complex(np.array(self.fir)), complex(*self.offset))


class _Polynomial(_Linear):
    terms: tuple[tuple[int, int], ...] = Field(min_length=1)
    coefficients: list[list[Pair]]
    tx_unit: PositiveFloat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if np.shape(self.coefficients) != (len(self.terms), len(self.fir), 2):
            raise ValueError("the coefficients do not match the terms and taps")
        if not set(self.terms) <= set(polynomial_terms(MAX_ORDER)):
            raise ValueError("a term is unknown")
        return self

    def polynomial(self) -> Polynomial:
        linear = self.linear()
        coefficients = np.array([as_complex(np.array(row)) for row in self.coefficients])
        return Polynomial(linear.fir, linear.offset, self.terms, coefficients, self.tx_unit)


class _Network(_Linear):
    input_taps: tuple[NonNegativeInt, ...] = Field(min_length=1)
    weights: list[list[list[float]]] = Field(min_length=2)
    biases: list[list[float]]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        widths = tuple(map(len, self.biases))
        shapes = [np.shape(layer)[::-1] for layer in self.weights]
        if widths[-1:] != (2,) or shapes != layer_shapes(len(self.input_taps), widths[:-1]):
            raise ValueError("the layers do not fit together")
        if max(self.input_taps) >= len(self.fir):
            raise ValueError("an input tap lies beyond the FIR")
        return self

    def network(self) -> Network:
        linear = self.linear()
        weights, biases = (tuple(np.array(layer) for layer in part) for part in (self.weights, self.biases))
        return Network(linear.fir, linear.offset, self.input_taps, weights, biases)


class _File(_Record):
    format_version: int
    linear: _Linear
    polynomial: _Polynomial
    reduced_polynomial: _Polynomial
    network: _Network
    history: History


def save_trained(path: Path, trained: Trained) -> None:
    models = {name: _fields(model) for name, model in vars(trained).items() if isinstance(model, Linear)}
    record = _File.model_validate({"format_version": FORMAT_VERSION, "history": trained.history, **models})
    write_record(path, record)


def load_trained(path: Path) -> Trained:
    record = read_record(path, _File, FORMAT_VERSION, "train")
    return Trained(
        record.linear.linear(),
        record.polynomial.polynomial(),
        record.reduced_polynomial.polynomial(),
        record.network.network(),
        record.history,
    )


def _fields(model: Linear) -> dict[str, object]:
    fields = {"fir": as_pairs(model.fir).tolist(), "offset": (model.offset.real, model.offset.imag)}
    if isinstance(model, Polynomial):
        coefficients = [as_pairs(row).tolist() for row in model.coefficients]
        fields |= {"terms": model.terms, "coefficients": coefficients, "tx_unit": model.tx_unit}
    if isinstance(model, Network):
        weights, biases = ([layer.tolist() for layer in part] for part in (model.weights, model.biases))
        fields |= {"input_taps": model.input_taps, "weights": weights, "biases": biases}
    return fields
