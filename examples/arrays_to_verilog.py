"""From two arrays to a Verilog core. Put your own samples in the place of the made-up ones."""

import numpy as np

from fdsic import QuantizeOptions, Run, Source, TrainOptions

# A simulated radio: a compressing amplifier, three paths and some noise.
random = np.random.default_rng(0)
tx, noise = (random.standard_normal(8000) + 1j * random.standard_normal(8000) for _ in range(2))
amplified = tx * (1 - 0.01 * np.abs(tx) ** 2)
rx = np.convolve(amplified, [0] * 9 + [0.2, 1j, 0.1])[: len(tx)] + 0.003 * noise

run = Run("runs/arrays")
run.train(Source.from_arrays(tx, rx, sample_rate=20e6), TrainOptions(only="hammerstein"))
figures = run.quantize(QuantizeOptions("hammerstein", adapt=True))
run.verilog()

residual = run.residual(tx, rx, bit_true=True)
print(f"{figures['cancellation_db']:.1f} dB on simulated data; the residual's rms is {np.std(residual):.4f}")
print("The strongest tap:", max(run.coefficients()["fir"], key=abs).round(2))
print("The core:", run.path / "rtl" / "fdsic_canceller.v")
