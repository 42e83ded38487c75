"""What the commands that need no capture tell the user."""

import pytest

SMALL = ("--taps", 3, "--tables", 1)


def said(errors):
    return [line for line in errors.splitlines() if ": running for " not in line]


@pytest.mark.slow
@pytest.mark.parametrize(("command", "later"), [("radio", ["Generating fdsic_canceller"]), ("gnuradio", [])])
def test_it_speaks_of_placeholders_and_not_of_a_training(cli, tmp_path, command, later):
    """Three taps are too few for the simulated channel, which says nothing about the user's."""
    status, _, errors = cli(command, "-o", tmp_path / "first", *SMALL)
    first, *rest = said(errors)
    assert status == 0 and rest == later
    assert first.startswith("Laying out a hammerstein canceller of 3 taps. Its coefficients are placeholders")
    assert "Training on simulated radio" in cli("train", "-o", tmp_path / "trained", "--only", "linear")[2]


def test_a_tx_of_few_bits_is_still_warned_of(cli, tmp_path):
    status, _, errors = cli("gnuradio", "-o", tmp_path, "--taps", 7, "--tables", 1, "--tx-peak", 0.005)
    assert status == 0 and "warning: In a simulation, fixed point costs" in errors and "--tx-peak" in errors
