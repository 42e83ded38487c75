"""The calibrator's state as numpy arrays, for a first radio of 13 taps and 6 tables."""

import ctypes

import numpy as np

BLOCK, RECORDED, TAPS, IMAGE_TAPS = 256, 8192, 13, 3
POINTS = (10, 4, 4, 4, 4, 4)
COEFFICIENTS = IMAGE_TAPS + sum(POINTS)
FILTER = [
    ("recordings", float),
    ("span", float),
    ("point_energies", float, COEFFICIENTS),
    ("coefficients", complex, COEFFICIENTS),
    ("cells", complex, (COEFFICIENTS + 1,) * 2),
]
LAYOUTS = {
    **dict.fromkeys(("tx", "u", "rx", "residual"), (np.float32, (2, RECORDED))),
    "weights": (float, RECORDED // BLOCK),
    "delay": (np.intc, 1),
    "channel": (complex, 1 + TAPS),
    "blocks": (np.intc, 2),
    "filter": (FILTER, 1),
    "image": (complex, IMAGE_TAPS),
    "gains": (complex, (len(POINTS), 1024)),
    "derivatives": (np.float32, (2, COEFFICIENTS, TAPS - 1 + BLOCK)),
    "measurement": (complex, (COEFFICIENTS + 1,) * 2),
}


class Inside:
    """`c.name` is a place of `exposed.c`, and `c.call(name, ...)` one of its functions."""

    def __init__(self, path):
        self._library = ctypes.CDLL(str(path))
        for name, layout in LAYOUTS.items():
            address = ctypes.c_void_p.in_dll(self._library, f"place_of_{name}").value
            memory = (ctypes.c_char * np.dtype(layout).itemsize).from_address(address)
            setattr(self, name, np.frombuffer(memory, layout)[0])
        self.filter = self.filter[0]

    def call(self, name, *arguments, result=ctypes.c_double):
        """Arrays and floats go by their addresses."""
        function = getattr(self._library, f"exposed_{name}")
        function.restype = result
        held = [np.array(each) if isinstance(each, float) else each for each in arguments]
        return function(*(each.ctypes if isinstance(each, np.ndarray) else each for each in held))

    def fitted(self):
        """The places of rx that a fit sees, and the root of each one's weight."""
        places = np.arange(*(BLOCK * self.blocks))
        roots = np.sqrt(self.weights[places // BLOCK])
        return places[roots > 0], roots[roots > 0]

    def columns(self, places, lags):
        """DC's, and those of u."""
        return np.column_stack([np.ones(len(places)), joined(self.u)[places[:, None] - np.array(lags)]])


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def planes(signals):
    return np.ascontiguousarray(np.stack([signals.real, signals.imag], axis=-2), np.float32)


def joined(planes):
    return planes[0] + 1j * planes[1].astype(float)


def hermitian(cells):
    """Equations keep their upper triangle."""
    return np.triu(cells) + np.triu(cells, 1).conj().T
