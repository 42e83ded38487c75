"""Faults to plant in emitted Verilog. Each changes one line."""

import random
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

DECLARATION = re.compile(r"(?:wire|reg) (?:signed )?(?:\[(\d+):0\] )?(\w+)")
STATEMENT = re.compile(r"(?P<start> +(?:assign )?)(?P<guard>if \(.*\) )?(?P<target>\w+) (?P<sign><?=) (?P<value>.*);")
OPERATORS = {" + ": " - ", " - ": " + ", " & ": " | ", " | ": " & ", " == ": " != ", " != ": " == ", " ^ ": " | "}
OPERATORS |= {" < ": " <= ", " > ": " >= ", " >= ": " > ", "!": "", "~": ""}
OPERATOR = re.compile("|".join(map(re.escape, OPERATORS)))


@dataclass(frozen=True)
class Fault:
    kind: str
    signal: str  # MODULE.NAME, without the prefix that all modules share
    line: int
    planted: str

    def applied(self, verilog: str) -> str:
        lines = verilog.splitlines()
        lines[self.line] = self.planted
        return "\n".join([*lines, ""])


def choose_faults(verilog: str, count: int, seed: int) -> list[Fault]:
    """The kinds take turns, so that the many plain pipeline registers do not crowd out the control logic."""
    rng = random.Random(seed)
    by_kind = defaultdict(list)
    for fault in _possible(verilog, rng):
        by_kind[fault.kind].append(fault)
    pools = [rng.sample(faults, len(faults)) for faults in by_kind.values()]
    return [pools[number % len(pools)].pop() for number in range(count)]


def _possible(verilog: str, rng: random.Random) -> Iterator[Fault]:
    module = ""
    widths = dict[str, int]()
    is_reset = False
    for number, line in enumerate(verilog.splitlines()):
        if line.startswith("module "):
            module = line.split()[1].removeprefix("fdsic_canceller_")
            widths = {}
        if declared := DECLARATION.search(line):
            widths[declared[2]] = int(declared[1] or 0) + 1
        is_reset = line.strip() == "if (rst) begin" or (is_reset and not line.strip().startswith("end"))
        if (statement := STATEMENT.fullmatch(line)) and statement["target"] in widths:
            name = statement["target"]
            changes = {"no reset": ""} if is_reset else _changes(statement, widths[name], rng)
            yield from (Fault(kind, f"{module}.{name}", number, planted) for kind, planted in changes.items())


def _changes(statement: re.Match[str], bits: int, rng: random.Random) -> dict[str, str]:
    start, guard, target, sign, value = (statement[part] or "" for part in STATEMENT.groupindex)
    # A signed mask leaves the expression as signed as it was.
    mask = f"{bits}'sh{1 << rng.randrange(bits):X}"
    values = {"bit inverted": f"^ {mask}", "bit stuck at 0": f"& ~{mask}", "bit stuck at 1": f"| {mask}"}
    changes = {kind: f"{start}{guard}{target} {sign} ({value}) {change};" for kind, change in values.items()}
    if guard:
        changes["no enable"] = f"{start}{target} {sign} {value};"
    if operators := list(OPERATOR.finditer(line := statement[0])):
        found = rng.choice(operators)
        changes["wrong operator"] = line[: found.start()] + OPERATORS[found[0]] + line[found.end() :]
    return changes
