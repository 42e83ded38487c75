"""Named shapes of a canceller. The command line's help reads this, so it imports nothing heavy.

A released profile never changes, because bitstreams and reload lists name its SHAPE. A better shape is a new one.
"""

from dataclasses import dataclass

from fdsic.common.flags import flag_name

BASIC, SDR = "basic", "sdr"


@dataclass(frozen=True)
class Profile:
    """Each field but the last is the default of the option of its name."""

    taps: int
    echo_groups: int
    echo_taps: int
    half_sample: bool
    rx_image: bool
    phase_tracker: bool
    purpose: str


PROFILES = {
    BASIC: Profile(13, 0, 8, False, False, False, "one short FIR, for a narrow tx and one oscillator"),
    SDR: Profile(32, 2, 8, True, True, True, "for an SDR's sharp filters, far echoes and two synthesizers"),
}
PROFILE_HELP = "; ".join(f"{name}: {profile.purpose}" for name, profile in PROFILES.items())


@dataclass(frozen=True)
class Stages:
    """What a canceller has beside its first group of taps and its tables."""

    echo_taps: tuple[int, ...] = ()  # of each further group
    half_sample: bool = False
    rx_image: bool = False
    phase_tracker: bool = False  # and the oscillator

    def __bool__(self) -> bool:
        return self != Stages()

    def flags(self, taps: int) -> list[str]:
        """The fewest that give these stages and so many taps in the first group."""
        name = SDR if self else BASIC
        wanted = {"taps": taps, "echo_groups": len(self.echo_taps)}
        wanted |= {"echo_taps": self.echo_taps[0]} if self.echo_taps else {}
        wanted |= {part: getattr(self, part) for part in ("half_sample", "rx_image", "phase_tracker")}
        flags = [f"--profile {name}"] if self else [f"--taps {wanted.pop('taps')}"]
        for part, value in wanted.items():
            if value != getattr(PROFILES[name], part):
                flags.append(flag_name(f"no_{part}") if value is False else f"{flag_name(part)} {value}")
        return flags


NO_STAGES = Stages()
