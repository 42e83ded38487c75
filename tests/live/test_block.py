"""The calibrating block in real flowgraphs. The radio is slow here, so that a busy machine changes no verdict."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from benchmarks.live.healing import BETWEEN_SLIPS, SLIPS, Trial, play, prepare, slipping
from benchmarks.live.link import counted
from benchmarks.live.nodes import BASIC, HALF_DUPLEX, KIND_RADIO, ORDINARY_RADIO, SDR, UNCANCELLED, Link, Story
from benchmarks.software.interpreter import gnuradio_python, in_gnuradio

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not gnuradio_python(), reason="needs GNU Radio: Debian's gnuradio")]
SLOW, TIMEOUT = 6e5, 200


@pytest.fixture
def folder(built_once, tmp_path):
    shared = built_once("live", lambda run: prepare(run.path)).path
    for name in ("block", "tx.cf32", "rx.cf32", "noise.cf32"):
        (tmp_path / name).symlink_to(shared / name)
    return tmp_path


@pytest.mark.thorough
def test_it_starts_twice_behind_deep_buffers_and_leaves_no_thread(folder):
    """rx runs 300,000 samples ahead of tx, and then tx must run 300,000 ahead of the air. No buffer holds either."""
    played = play(folder, Trial(2_000_000, 300_000, lead=300_000, rate=SLOW, starts=2), TIMEOUT)
    assert played.healed_after()[0] < 1_600_000 and played.seen["threads_left"] == 0
    first, *_, last = played.seen["states"]
    assert (first["state"], last["state"], last["limit"]) == ("searching", "cancelling", "noise")
    assert 0 < 300_000 - last["delay"] < 13 and last["core_db"] > 48.5


def test_an_rx_that_runs_ahead_of_tx_does_not_lock_the_flowgraph(folder):
    played = play(folder, Trial(2_000_000, 300_000, lead=0, rate=SLOW), TIMEOUT)
    assert played.excess_db[-1] < 1.5


def test_it_heals_each_slip_by_correlation(folder):
    played = play(folder, slipping(SLIPS, rate=SLOW), TIMEOUT)
    # Times and peaks depend on when a busy machine ends a fit. The docs have those of an idle one.
    assert max(played.healed_after()[1:]) < BETWEEN_SLIPS - 100_000 and played.louder_db.max() < 4
    # A resting calibrator may sleep through the slip of one, and list it with the next.
    *short, lost, gained = (state["slip"] for state in played.seen["states"] if state["slip"])
    assert (sum(short), lost, gained) == (-365, -50_000, 2000)


def test_time_tags_heal_at_once_and_only_the_tags_of_rx_pass(folder):
    slips = list(zip(range(1_200_000, 2_000_000, 200_001), SLIPS, strict=True))
    played = play(folder, Trial(2_048_000, slips=slips, has_tags=True, rate=SLOW), TIMEOUT)
    assert max(played.healed_after()[1:]) < 20_000
    places = [0, *(at + max(slip, 0) for at, slip in slips)]
    assert sorted(played.seen["tags"][0]) == [[at, key] for at in places for key in ("rx_rate", "rx_time")]


def seen_by(script, folder):
    """Its JSON, and all that it and the block have printed."""
    printed = in_gnuradio(folder / "block", folder, Path(__file__).with_name(script), timeout=TIMEOUT)
    return json.loads(next(line for line in printed.splitlines() if line.startswith("{"))), printed


def test_the_ends_of_streams_and_the_room_for_tx(folder):
    seen, _ = seen_by("edges.py", folder)
    assert seen["outputs"] == {"no tx": 300_000, "endless tx": 300_000, "tx made from the output": 300_000}
    assert seen["room"][0] == seen["room"][1] > 131_000 and "max_delay must be" in seen["refusal"]
    assert seen["state"]["state"] == "cancelling" and 0 < -50_000 - seen["state"]["delay"] < 13


def test_locks_bad_input_buffers_scales_and_a_freeze(folder):
    seen, printed = seen_by("handling.py", folder)
    # GNU Radio empties each buffer at an unlock, whatever the block. There are three on the way of rx.
    assert seen["lock"][0] <= 3 * 8192 and seen["lock"][1] < 1.5
    assert seen["outputs"] == 100_000 and "freeze takes true or false" in printed
    assert max(seen["ahead"][:3]) < 8192 and seen["ahead"][3] > 130_000
    assert seen["weak codes"][0] < 45 < 48 < seen["weak codes"][1]
    assert seen["refusals"] == ["rx_scale", "tx_scale", "rx_scale", "adapt_step", "buffer_items"]
    assert set(seen["frozen"]) == {"frozen"} and "The loop is frozen" in printed


def test_the_example_for_files_gives_one_output_for_each_rx(folder):
    in_gnuradio(folder / "block", folder, shutil.which("grcc"), "-o", ".", "block/example.grc")
    assert "cancellation_db" in in_gnuradio(folder / "block", folder, "example.py", timeout=TIMEOUT)
    assert (folder / "out.cf32").stat().st_size == (folder / "rx.cf32").stat().st_size


def test_the_command_says_how_to_install_and_replaces_only_its_own_files(tmp_path, cli):
    folder = tmp_path / "it's $here"
    status, printed, _ = cli("gnuradio", "-o", folder, "--taps", 5, "--tables", 1)
    script = "\n".join(line for line in printed.splitlines() if line.startswith("export")) + '\necho "$PYTHONPATH"'
    shell = subprocess.run(["sh", "-c", script], capture_output=True, text=True, env=os.environ | {"PYTHONPATH": "x"})
    assert status == 0 and shell.stdout == f"{folder}:x\n"
    (folder / "usrp.grc").write_text("my own")
    status, _, errors = cli("gnuradio", "-o", folder, "--taps", 5, "--tables", 1)
    assert status == 2 and "usrp.grc exists" in errors and (folder / "usrp.grc").read_text() == "my own"


@pytest.mark.parametrize(("radio", "profile", "level_db"), [(KIND_RADIO, BASIC, 20), (ORDINARY_RADIO, SDR, 35)])
@pytest.mark.thorough
def test_a_full_duplex_link_delivers_twice_the_packets(tmp_path, monkeypatch, radio, profile, level_db):
    monkeypatch.setattr("benchmarks.live.nodes.RATE", 2e5)
    link, span = Link(tmp_path, Story(1_220_000), radio), range(900_000, 1_200_000)
    half, bare, full = (link.heard(way, level_db) for way in (HALF_DUPLEX, UNCANCELLED, profile))
    assert counted(full.delivered, span) >= 1.9 * counted(half.delivered, span) > 250
    assert counted(bare.delivered, span) == counted(full.own, span) == 0 < np.size(bare.own)
