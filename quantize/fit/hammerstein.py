"""A float Hammerstein model's distortion as a fixed-point front end.

Its gains are looked up and not interpolated. That takes block RAM, of which a radio has more to spare than
multipliers: tables on one carrier are added up, and then share one complex product.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from fdsic.capture.dataset import Dataset
from fdsic.common.dsp import Samples, as_pairs, filtered
from fdsic.common.errors import FdsicError
from fdsic.model.cancellers.hammerstein import HALF_FILTER, Hammerstein, spline
from fdsic.model.drift import without_drift
from fdsic.model.fit.hammerstein import fit_hammerstein
from fdsic.quantize.arithmetic import PORT_BITS, Resize, shift_to_fit
from fdsic.quantize.fit.calibration import TX_MARGIN, Calibration
from fdsic.quantize.fit.layer import LayerFit, in_one_shape, to_integers
from fdsic.quantize.options import MIN_BITS, Rounding
from fdsic.quantize.parts import MAX_ADDRESS_BITS, MAX_GAIN_BITS, Branch, FrontEnd, GainTable, HalfSample

# Q + jI is j conj(x), so exchanging the two parts gives the conjugate at no cost.
EXCHANGED = (1, 0)
# The image's word is this much shorter than tx's. A mixer's image lies far more than 12 dB down.
IMAGE_SPARE_BITS = 2


def signal_names(model: Hammerstein) -> list[str]:
    """`address1` is the main table's, and `address2` that of all the others."""
    return ["input", "image", "gains", "address1", *(["address2"] if len(model.tables) > 1 else [])]


def nonlinear_parts(
    model: Hammerstein, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: FrontEnd | None
) -> list[FrontEnd]:
    gain_bits = min(widths["gains"], MAX_GAIN_BITS)
    table_bits = [min(widths[f"address{1 + bool(n)}"], MAX_ADDRESS_BITS) for n in range(len(model.tables))]
    transmitters = model.transmitters
    peak = max(each.peak for each in transmitters)
    span_bits = max(shift_to_fit((TX_MARGIN * peak * data.tx_scale) ** 2, 1), MAX_ADDRESS_BITS)
    address = Resize(shift=span_bits - max(table_bits), bits=max(table_bits), relu=True)
    if deployed:
        address = deployed.address
    ahead = model.table_look_ahead

    def words(points: Samples, peak: float, bits: int) -> tuple[tuple[int, int], ...]:
        # Each entry holds the gain in the middle of its range of |v|^2.
        powers = (np.arange(2**bits) + 0.5) * 2.0 ** (address.shift + address.bits - bits)
        gains = as_pairs(spline(points, np.sqrt(powers) / data.tx_scale / peak)) * 2 ** (gain_bits - 1)
        return tuple((i, q) for i, q in to_integers(gains, gain_bits).tolist())

    def front_end(own: Hammerstein, image: Branch) -> FrontEnd:
        half = None if own.half is None else words(own.half, own.peak, table_bits[0])
        return FrontEnd(
            image=image,
            centre=-min(own.image_lags),
            address=address,
            gain_bits=gain_bits,
            tables=tuple(
                GainTable(carrier=carrier + ahead, envelope=envelope + ahead, gains=words(points, own.peak, bits))
                for (carrier, envelope), points, bits in zip(own.lags, own.tables, table_bits, strict=True)
            ),
            half=None if half is None else HalfSample(filter=HALF_FILTER, gains=half),
        )

    images = in_one_shape(
        lambda tx, like: _image(transmitters[tx], data.of_tx(tx), widths, rounding, like),
        [np.abs(each.image).max() for each in transmitters],
        deployed.image if deployed else None,
    )
    return list(map(front_end, transmitters, images))


def padded(models: Sequence[Hammerstein], deployed: FrontEnd, dataset: Dataset) -> Hammerstein:
    """Each training chooses its own lags, and the core's are fixed. Where they differ, the model is fitted anew."""
    (model,) = models
    ahead = deployed.tables[0].carrier
    if dataset.alignment.tx_delay < deployed.look_ahead and not deployed.half:
        raise FdsicError(
            f"the core looks {deployed.look_ahead} samples ahead, and the model's delay is only {dataset.delay}. "
            f"Train with --delay {deployed.look_ahead} or more, or build a new core from this model."
        )
    image_lags = tuple(tap - deployed.centre for tap in deployed.image.taps)
    lags = tuple((table.carrier - ahead, table.envelope - ahead) for table in deployed.tables)
    if (image_lags, lags) == (model.image_lags, model.lags):
        return model
    with threadpool_limits(1):
        offset = model.carrier_offset
        steady = replace(dataset, carrier_offset=offset) if offset else without_drift(dataset)
        return fit_hammerstein(steady, image_lags, lags[1:], stages=model.stages)


def training_flags(deployed: FrontEnd) -> list[str]:
    return ["--only hammerstein"]


def _image(
    model: Hammerstein, data: Calibration, widths: Mapping[str, int], rounding: Rounding, deployed: Branch | None
) -> Branch:
    """A filter on conj(tx) whose output is in tx codes."""
    resize = data.input_resize(widths["input"], deployed)
    taps = tuple(range(len(model.image)))
    inputs = data.rows(resize.apply(data.codes, rounding)[0][:, EXCHANGED], taps)
    targets = as_pairs(filtered(data.tx.conj(), model.image)[data.history :] * data.tx_scale)
    weights: Samples = -1j * model.image * 2.0**resize.shift
    fit = LayerFit(inputs, resize.bits, targets, weights[None])
    layer = deployed.layers[0] if deployed else None
    bits = layer.output.bits if layer else _image_bits(data, float(np.abs(targets).max()))
    layer = fit.output_layer(widths["image"], False, rounding, layer, bits)
    return Branch(input=resize, features=EXCHANGED, taps=taps, layers=(layer,))


def _image_bits(data: Calibration, peak: float) -> int:
    needed = shift_to_fit(TX_MARGIN * peak, 1) + 1
    return min(max(data.used_bits - IMAGE_SPARE_BITS, needed, MIN_BITS), PORT_BITS)
