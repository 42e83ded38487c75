"""Runs the benchmarks, prints their tables and writes them into the docs."""

import shutil
import sys
from argparse import ArgumentParser

from benchmarks import adaptation, cancellation, diagnosis, loop_rules, off_centre, precision, speed, tracking
from benchmarks.calibration import antennas, changes, first_radio, ordinary, radar, repeating, rules
from benchmarks.hardware import cores, wide
from benchmarks.live import healing, link
from benchmarks.own_networks import recognition
from benchmarks.pages import publish
from benchmarks.runs import WORK
from benchmarks.software import rates
from benchmarks.verification import checks, mutation
from fdsic import FdsicError

SECTIONS = {
    section.__name__: section
    for section in (
        speed.speed,
        rates.software,
        healing.healing,
        healing.healing_antennas,
        link.link,
        first_radio.calibration_cost,
        antennas.antenna_cost,
        cancellation.paper,
        cancellation.presets,
        cancellation.captures,
        cancellation.every_canceller,
        recognition.own_networks,
        diagnosis.false_warnings,
        precision.word_lengths,
        precision.reloading,
        precision.pictures,
        tracking.tracking,
        adaptation.changes,
        changes.physical_changes,
        adaptation.traffic,
        adaptation.endurance,
        loop_rules.loop_rules,
        off_centre.off_centre,
        radar.radar,
        first_radio.calibration,
        ordinary.ordinary,
        ordinary.ordinary_rules,
        antennas.antennas,
        antennas.antenna_loop,
        rules.calibrator_rules,
        repeating.repeating,
        cores.adaptive,
        cores.radios,
        cores.sdr_radio,
        cores.foldings,
        cores.hammerstein,
        cores.comparison,
        cores.both_simulators,
        cores.headline,
        wide.wide_loop,
        wide.wide_cores,
        wide.wide_checks,
        checks.proofs,
        checks.soaks,
        mutation.mutation,
    )
}


def main() -> int:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--resume", action="store_true", help="reuse the runs that an earlier call left")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"no section is called {unknown.pop()}")
    if not given.resume:
        shutil.rmtree(WORK, ignore_errors=True)
    try:
        for name in given.sections or SECTIONS:
            publish(SECTIONS[name]())
    except FdsicError as error:
        print(f"benchmarks: {error}", file=sys.stderr)
        return error.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
