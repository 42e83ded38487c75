"""What the calibrator says limits it, and that it does no harm where it cannot help."""

import numpy as np
import pytest

from fdsic.capture.physical import RX_LEVEL, Setting, on_air
from fdsic.capture.simulated import narrow_band, ofdm
from fdsic.common.dsp import as_complex, power, ratio_db
from fdsic.interface.registers import RegisterMap
from fdsic.quantize.arithmetic import to_codes

pytestmark = pytest.mark.slow
SAMPLES = 50_000
TIME = np.arange(SAMPLES)


def radio(tx=None, spoil=lambda rx: rx, **setting):
    air = on_air(ofdm(0, SAMPLES) if tx is None else tx, [(0, Setting(**setting))])
    return air.tx, spoil(air.rx)


def codes(*signals):
    return [to_codes(signal, 1, np.int16)[0] for signal in signals]


def without_dc(rx):
    frequencies = 1j * np.fft.fftfreq(len(rx))
    return np.fft.ifft(np.fft.fft(rx) * frequencies / (frequencies + 1e-3))


CASES = {
    "noise": lambda: radio(),
    "distortion": lambda: radio(drive_db=10, rx_gain_db=-10),
    "weak_tx": lambda: radio(ofdm(0, SAMPLES) / 8, drive_db=18),
    "narrow_tx": lambda: radio(np.exp(0.3j * TIME)),
    "spur": lambda: radio(spoil=lambda rx: rx + 0.01 * RX_LEVEL * np.exp(-2j * np.pi * 0.123 * TIME)),
    "dc_removal": lambda: radio(spoil=without_dc),
    "too_few_taps": lambda: radio(echo_db=-30, echo_lag=20.4),
    "late_echo": lambda: radio(delay=3000),
    "early_echo": lambda: radio(delay=-30),
    "no_tx": lambda: radio(0 * TIME),
    "clipping": lambda: radio(rx_gain_db=12),
    "unrelated": lambda: (radio(ofdm(1, SAMPLES))[0], radio()[1]),
}
SKIPPED = ("late_echo", "early_echo", "no_tx", "clipping", "unrelated")


@pytest.mark.parametrize("limit", CASES)
def test_each_limit_is_named(calibrated, limit):
    tx, rx = codes(*CASES[limit]())
    output, (outcome,) = calibrated(tx, rx)
    assert outcome["limit"] == limit and outcome["message"] in outcome["text"]
    assert np.array_equal(output, rx) == (limit in SKIPPED)
    if limit == "spur":
        assert outcome["figure"] == pytest.approx(-0.123, abs=1e-4) and "-0.1230" in outcome["message"]


UNRELATED = {
    "other traffic": lambda count: ofdm(5, count),
    "a narrow signal": lambda count: narrow_band(5, count, 0.1, 0.01),
    "a tone": lambda count: np.exp(0.3j * np.arange(count)),
    "nothing": lambda count: np.zeros(count, complex),
}


@pytest.mark.parametrize("adapts", [True, False])
@pytest.mark.parametrize("name", UNRELATED)
def test_when_tx_stops_explaining_rx_the_output_is_no_louder_than_rx(calibrated, manifest, name, adapts):
    """Until the next recording's verdict, an adaptive core has only its guard, and a static one nothing."""
    air = on_air(ofdm(0, 250_000), [(0, Setting())])
    tx = np.where(np.arange(len(air.tx)) < 60_000, air.tx, 7000 * UNRELATED[name](len(air.tx)))
    design = manifest.design if adapts else manifest.design.static
    output, outcomes = calibrated(*codes(tx, air.rx), RegisterMap(design, 10))
    assert {outcome["limit"] for outcome in outcomes[1:]} == {"no_tx" if name == "nothing" else "unrelated"}
    for start in range(62_000 if adapts else 107_000, len(tx) - 4096, 4096):
        part = slice(start, start + 4096)
        # The guard acts only after four blocks that pass its margin of 1 dB.
        assert ratio_db(power(as_complex(output[part])), power(air.rx[part])) < (0.5 if start >= 107_000 else 1.5)


@pytest.mark.parametrize("seed", range(6))
def test_no_codes_at_all_bring_a_load_that_does_harm(calibrated, seed):
    """Extremes, constants and lone samples, in any pairing."""
    random = np.random.default_rng(seed)
    kinds = [
        random.choice([-32768, 32767], (SAMPLES, 2)),
        np.full((SAMPLES, 2), -32768),
        32767 * (random.random((SAMPLES, 2)) < 0.002),
        random.integers(-3, 4, (SAMPLES, 2)),
        random.integers(-32768, 32768, (SAMPLES, 2)),
        np.zeros((SAMPLES, 2)),
    ]
    for other in kinds:
        tx, rx = kinds[seed].astype(np.int16), np.roll(other, 20, axis=0).astype(np.int16)
        output, (outcome,) = calibrated(tx, rx)
        assert outcome["action"] != "refused"
        assert power(as_complex(output[42_000:])) <= 1.1 * power(as_complex(rx[42_000:]))
