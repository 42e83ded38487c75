"""Takes a capture of several antennas apart, so that each receiver can be examined as if it heard one tx."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdsic.capture.analysis.correlation import correlate
from fdsic.capture.analysis.delay import find_delay, main_tx, search_excerpt
from fdsic.capture.analysis.joint_fit import fit_paths
from fdsic.capture.analysis.quick_fit import spread_rows
from fdsic.capture.analysis.survey import USEFUL_DB, survey
from fdsic.capture.capture import Capture
from fdsic.capture.dataset import Dataset, split
from fdsic.common.channels import channels_of
from fdsic.common.dsp import Samples, power, ratio_db
from fdsic.model.cancellers.canceller import lags_of
from fdsic.model.fit.groups import Layout, Trial, with_history

# The other tx get further groups of taps, so that their tails and echoes do not pass for noise.
ECHO_TAPS, MOST_ECHO_GROUPS = 9, 4
WORTH_A_GROUP = 0.005  # of the residual, for each tx
# Below this share of rx's power in common with any tx, there is nothing to take apart.
LEAST_COHERENCE = 0.02
# A path is measured if it contributes this share of what the fit leaves.
LEAST_PATH_SHARE = 0.5
SILENT_SHARE = 1e-4  # of the strongest tx's power


class Path(NamedTuple):
    gain: float  # of power
    delay: float


@dataclass(frozen=True, eq=False)
class Separated:
    """One receiver. `recorded` pairs it with the tx that it follows most, and `alone` lacks what the others add."""

    recorded: Capture
    alone: Capture
    paths: list[Path | None]  # from each tx, if it is heard


def separate(receiver: Capture, taps: int) -> Separated:
    main = main_tx(receiver)
    recorded = receiver.transmitters[main]
    unexplained = Separated(recorded, recorded, [None] * receiver.channels.tx)
    match = correlate(*search_excerpt(recorded))
    if match.coherence[match.evidence.argmax()] < LEAST_COHERENCE:
        return unexplained
    delay = find_delay(recorded, taps)
    layout = _layout(split(receiver, delay, taps))
    # The fit runs along the samples of rx, silences and all.
    whole = with_history(split(receiver, delay, taps, ()), tuple(group for groups in layout for group in groups))
    pairs, first = spread_rows(whole), whole.alignment.tx_delay
    rows = slice(first + pairs.start, first + pairs.stop, pairs.step)
    fit = fit_paths(receiver.tx, receiver.rx, [[delay + lag for lag in lags_of(groups)] for groups in layout], rows)
    left = power((receiver.rx - fit.estimate)[rows])
    if ratio_db(float(np.var(receiver.rx[rows])), left) < USEFUL_DB:
        return unexplained
    firsts = [delay + groups[0][0] for groups in layout]
    paths = [
        _measured(replace(path, rx=part), rows, taps, first) if np.var(part[rows]) > LEAST_PATH_SHARE * left else None
        for path, part, first in zip(receiver.transmitters, fit.parts, firsts, strict=True)
    ]
    if receiver.channels.tx == 1:
        return Separated(recorded, recorded, paths)
    own = fit.parts[main] + fit.constant
    alone = receiver.rx - fit.estimate + own
    # Around the ends of tx, another path may carry samples that were not recorded.
    alone[: max(max(firsts) + taps, 0)] = own[: max(max(firsts) + taps, 0)]
    end = slice(max(len(receiver.tx) + min(firsts), 0), max(len(receiver.tx) + firsts[main], 0))
    alone[end] = own[end]
    return Separated(recorded, replace(recorded, rx=alone), paths)


def is_sending(tx: Samples) -> NDArray[np.bool_]:
    """For each channel, whether it is strong enough to teach anything of its paths."""
    powers = np.var(channels_of(tx), axis=1)
    return powers >= SILENT_SHARE * powers.max()


def likeness(tx: Samples) -> float:
    """The largest share of any channel's power that the others explain. It is 1 for one beam."""
    varying = np.array([each / np.sqrt(power(each)) for each in channels_of(tx - tx.mean(axis=0))])
    gram = varying.conj() @ varying.T / len(tx)
    return float(1 - 1 / np.linalg.inv(gram + 1e-12 * np.eye(len(gram))).diagonal().real.max())


def _layout(dataset: Dataset) -> Layout:
    trial = Trial(dataset)
    layout = trial.on_the_paths((((0, dataset.taps),),) * dataset.channels.tx)
    for _ in range(MOST_ECHO_GROUPS):
        more = trial.with_more(layout, ECHO_TAPS)
        if trial.left(more) > trial.left(layout) * (1 - WORTH_A_GROUP * len(layout)):
            break
        layout = more
    return layout


def _measured(path: Capture, rows: slice, taps: int, first: int) -> Path:
    sent = path.tx[max(rows.start - first, 0) : rows.stop - first]
    return Path(float(np.var(path.rx[rows]) / np.var(sent)), survey(path, taps, first).path_delay)
