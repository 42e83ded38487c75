"""The measurements of a capture at one delay, which the diagnoses and the summary share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdsic.capture.analysis.delay import distortion_path, find_delay, suit_nonlinear
from fdsic.capture.analysis.quick_fit import FirFit, nonlinear_residual, spread_rows, training_fit
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset, split
from fdsic.common.dsp import Samples, power, ratio_db
from fdsic.common.errors import FdsicError

UNRELATED_DB = 0.5
USEFUL_DB = 3.0  # less cancellation is next to nothing
SUSPICIOUS_DB = 10.0  # a radio's own signal is far cleaner
WORTHWHILE_DB = 2.0  # the least gain for which a remedy is named
FRACTIONS = 100
SINC_REACH = 24
DRIFT_PARTS = 8


@dataclass(frozen=True, eq=False)
class Survey:
    dataset: Dataset
    fit: FirFit

    @property
    def training_db(self) -> float:
        return self.fit.cancellation_db

    @property
    def capture(self) -> Capture:
        return self.dataset.capture

    @cached_property
    def estimate(self) -> Samples:
        return self.fit.estimate(self.dataset.tx)

    @cached_property
    def linear_db(self) -> float:
        return self.cancellation_db(self.dataset.rx - self.estimate, self.dataset.test)

    @cached_property
    def nonlinear_db(self) -> float:
        return self.cancellation_db(self._nonlinear_residual, self.dataset.test)

    @property
    def reach_db(self) -> float:
        """About what the best canceller will give."""
        return max(self.linear_db, self.nonlinear_db)

    @cached_property
    def is_useful(self) -> bool:
        """Whether tx or its distortion explains rx. Its image does not count: that is a swap of I and Q."""
        if self.linear_db >= USEFUL_DB:
            return True
        if self.nonlinear_db < USEFUL_DB:
            return False
        left = nonlinear_residual(self.dataset, self.strongest_tap, spread_rows(self.dataset), with_image=False)
        return self.cancellation_db(left, self.dataset.test) >= USEFUL_DB

    @cached_property
    def residual(self) -> Samples:
        """That of the fit which gives `reach_db`."""
        return self._nonlinear_residual if self.nonlinear_db > self.linear_db else self.dataset.rx - self.estimate

    @cached_property
    def _nonlinear_residual(self) -> Samples:
        return nonlinear_residual(self.dataset, self.strongest_tap, spread_rows(self.dataset))

    @property
    def strongest_tap(self) -> int:
        return round(self.path_delay) - self.dataset.delay

    @cached_property
    def path_delay(self) -> float:
        """The delay of the strongest path: the peak of the interpolated correlation within the taps."""
        tx, rx, taps = self.dataset.tx, self.dataset.rx, self.dataset.taps
        lags = np.arange(-SINC_REACH, taps + SINC_REACH)
        padded = np.pad(tx - tx.mean(), taps + SINC_REACH)
        correlation = np.array([np.vdot(padded[taps + SINC_REACH - lag :][: len(rx)], rx) for lag in lags])
        grid = np.arange(-FRACTIONS, taps * FRACTIONS + 1) / FRACTIONS
        distance = grid[:, None] - lags
        kernel = np.sinc(distance) * np.cos(np.pi / 2 * np.clip(distance / SINC_REACH, -1, 1)) ** 2
        return self.dataset.delay + float(grid[np.abs(kernel @ correlation).argmax()])

    @property
    def drift(self) -> complex:
        """The gain at the end of the capture over that at its start, from a line through its parts."""
        parts = np.array_split(np.arange(self.dataset.taps, len(self.estimate)), DRIFT_PARTS)
        energies = np.array([power(self.estimate[part]) * len(part) for part in parts])
        heard = energies > energies.max() / 100
        if heard.sum() < 2:
            return 1.0
        gains = np.array([np.vdot(self.estimate[part], self.dataset.rx[part]) for part in parts])[heard]
        gains /= energies[heard]
        positions = self.dataset.positions
        time = np.array([positions[part].mean() for part in parts])[heard] / positions[-1]
        logs = np.log(np.abs(gains) + 1e-12) + 1j * np.unwrap(np.angle(gains))
        return complex(np.exp(np.polyfit(time, logs, 1)[0]))

    def cancellation_db(self, residual: Samples, part: slice) -> float:
        return ratio_db(power(self.dataset.rx[part]), power(residual[part]))


def survey(capture: Capture, taps: int, delay: int | None = None) -> Survey:
    dataset = split(capture, find_delay(capture, taps) if delay is None else delay, taps)
    return Survey(dataset, training_fit(dataset))


def survey_for_training(capture: Capture, taps: int) -> Survey:
    """At the delay that training takes when it is given none."""
    found = survey(capture, taps)
    if (
        found.training_db >= USEFUL_DB
        and (delay := suit_nonlinear(found.dataset, found.path_delay)) != found.dataset.delay
    ):
        found = survey(capture, taps, delay)
    if found.training_db >= SUSPICIOUS_DB or (path := distortion_path(capture)) is None:
        return found
    first = path - taps // 2
    try:
        around = survey(capture, taps, first if path < 0 else max(first, 0))
    except FdsicError:  # too few pairs are left there
        return found
    of_found, of_around = (each.cancellation_db(each.residual, each.dataset.training) for each in (found, around))
    return around if of_around > of_found + WORTHWHILE_DB else found


def helps(seen: Survey, cured: Survey) -> bool:
    return cured.training_db >= max(seen.training_db + WORTHWHILE_DB, USEFUL_DB)


def gain_in_words(seen: Survey, cured: Survey) -> str:
    return f"Linear cancellation is {seen.linear_db:z.1f} dB, and could be {cured.linear_db:z.1f} dB."
