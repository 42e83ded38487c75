"""The text of each module: its comment, ports, declarations, logic and instances."""

import textwrap
from collections.abc import Iterable, Iterator

from amaranth import ClockDomain, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from fdsic.hdl.verilog.comments import COMMENT
from fdsic.hdl.verilog.expressions import Expressions, Text, literal
from fdsic.hdl.verilog.internals import Assignment, Statement
from fdsic.hdl.verilog.netlist import Net, Netlist, Scope, unique
from fdsic.hdl.verilog.statements import assignments, only, signals_in

COMMENT_WIDTH = 116
LONGEST_BLANK_FILL = 512
# Vendors' tools unroll a loop, and some give up near 2,000 steps.
LONGEST_LOOP = 1024

Lines = Iterator[str]


def to_verilog(component: wiring.Component, name: str) -> str:
    return netlist_verilog(Netlist(component, name))


def netlist_verilog(netlist: Netlist) -> str:
    """The top module first, and each module ahead of those inside it."""
    names = {scope: netlist.names_in(scope) for scope in netlist.top.walk()}
    return "\n".join(_ModuleWriter(netlist, scope, names).text() for scope in names)


class _ModuleWriter:
    def __init__(self, netlist: Netlist, scope: Scope, all_names: dict[Scope, dict[Net, str]]) -> None:
        self._netlist = netlist
        self._scope = scope
        self._all_names = all_names
        self._names = all_names[scope]
        self._expressions = Expressions(self._named, self._as_wire)
        self._wires: dict[int, tuple[Value, Text]] = {}
        self._wire_lines: list[str] = []
        self._target = ""

    def text(self) -> str:
        scope = self._scope
        logic = [
            list(self._continuous()),
            *(list(self._memory(name, memory)) for name, memory in scope.memories.items()),
            *(list(self._clocked(domain, has_reset)) for domain in scope.clocked for has_reset in (True, False)),
            *(list(_instance(child.name, child.path[-1], self._connections(child))) for child in scope.children),
            *(list(self._foreign_instance(name)) for name in scope.instances),
        ]
        inner = [net for net in self._names if not self._netlist.is_port(net, scope)]
        declarations = [
            " ".join([*_attributes(net.signal), f"{self._declaration(net)};{self._comment(net)}"]) for net in inner
        ]
        body = "\n\n".join("\n".join(part) for part in (declarations + self._wire_lines, *logic) if part)
        lines = [f"// {line}" for line in textwrap.wrap(scope.summary, COMMENT_WIDTH)]
        lines += [f"module {scope.name} (", *_indented(self._header()), ");", *_indented([body]), "endmodule", ""]
        return "\n".join(lines)

    def _ports(self, scope: Scope) -> list[Net]:
        if scope is self._netlist.top:
            return [self._netlist.net(signal) for signal in self._netlist.ports.values()]
        clocks = [self._netlist.net(s) for d in scope.domains.values() for s in (d.clk, d.rst) if s is not None]
        ports = (net for net in self._all_names[scope] if self._netlist.is_port(net, scope))
        return sorted(ports, key=lambda net: (net not in clocks, scope.holds(net.driver)))

    def _header(self) -> Lines:
        ports = self._ports(self._scope)
        for net in ports:
            if self._scope is self._netlist.top:
                yield from _attributes(self._netlist.ports[self._names[net]])
            is_top_output = self._scope is self._netlist.top and net.port not in self._netlist.inputs
            direction = "output" if is_top_output or self._scope.holds(net.driver) else "input "
            comma = "" if net is ports[-1] else ","
            yield f"{direction} {self._declaration(net)}{comma}{self._comment(net)}"

    def _declaration(self, net: Net) -> str:
        declared = f"{_type(net.signal)}{self._names[net]}"
        # Power-up values keep the registers that have no reset from being X.
        return f"reg {declared} = {_initial(net.signal)}" if self._is_register(net) else f"wire {declared}"

    def _comment(self, net: Net) -> str:
        return f"  // {net.signal.attrs[COMMENT]}" if COMMENT in net.signal.attrs else ""

    def _is_register(self, net: Net) -> bool:
        return net.is_register and net.driver is self._scope

    def _named(self, signal: Signal) -> Text:
        net = self._netlist.net(signal)
        if net not in self._names:
            # Nothing drives it. Verilog cannot select bits of a number, so it gets a wire too.
            return self._as_wire(net.signal, _initial(net.signal))
        return Text(self._names[net], len(net.signal), net.signal.shape().signed)

    def _as_wire(self, value: Value, text: str | None = None) -> Text:
        if id(value) not in self._wires:
            text = text or self._expressions.assigned(value, len(value)).text
            taken = [*self._names.values(), *(wire.text for _, wire in self._wires.values())]
            name = unique(value.name if isinstance(value, Signal) else f"{self._target}_exact", taken)
            self._wire_lines.append(_statement(f"wire {_type(value)}{name} =", text))
            # The value is kept, so that no other object gets its id.
            self._wires[id(value)] = value, Text(name, len(value), value.shape().signed)
        return self._wires[id(value)][1]

    def _assignment(self, assignment: Assignment, operator: str) -> str:
        self._target = self._names[self._netlist.net(next(signals_in(assignment.target)))]
        value = self._expressions.assigned(assignment.value, len(assignment.target)).text
        return _statement(f"{self._expressions.alone(assignment.target).text} {operator}", value)

    def _continuous(self) -> Lines:
        for assignment in self._scope.continuous:
            if self._netlist.is_live(assignment.target):
                yield f"assign {self._assignment(assignment, '=')}"
        for net in self._ports(self._scope) if self._scope is self._netlist.top else ():
            if net.driver is None and net.port not in self._netlist.inputs:
                yield f"assign {net.port} = {_initial(net.signal)};"

    def _clocked(self, domain: ClockDomain, has_reset: bool) -> Lines:
        def is_wanted(signal: Signal) -> bool:
            return self._netlist.is_live(signal) and has_reset == (domain.rst is not None and not signal.reset_less)

        statements = only(self._scope.clocked[domain], is_wanted)
        if not statements:
            return
        lines = list(self._statements(statements))
        if has_reset:
            targets = signals_in(*(assignment.target for assignment, _ in assignments(statements)))
            registers = dict.fromkeys(map(self._netlist.net, filter(is_wanted, targets)))
            resets = [f"{self._names[net]} <= {_initial(net.signal)};" for net in registers]
            reset = self._named(domain.rst).text
            lines = [f"if ({reset}) begin", *_indented(resets), "end else begin", *_indented(lines), "end"]
        yield f"always @({domain.clk_edge}edge {self._named(domain.clk).text}) begin"
        yield from _indented(lines)
        yield "end"

    def _statements(self, statements: list[Statement]) -> Lines:
        for statement in statements:
            if isinstance(statement, Assignment):
                yield self._assignment(statement, "<=")
                continue
            heads = [
                "" if test is None else f"if ({self._expressions.alone(test).text}) " for test, _ in statement.branches
            ]
            bodies = [list(self._statements(body)) for _, body in statement.branches]
            if len(bodies) == len(bodies[0]) == 1 and isinstance(statement.branches[0][1][0], Assignment):
                yield heads[0] + bodies[0][0]
                continue
            for number, (head, body) in enumerate(zip(heads, bodies, strict=True)):
                yield f"end else {head}begin" if number else f"{head}begin"
                yield from _indented(body)
            yield "end"

    def _memory(self, name: str, memory: Memory) -> Lines:
        (read,) = memory.read_ports
        if not all(map(self._netlist.is_live, signals_in(read.data))):
            return
        words = list(memory.init)
        width = len(read.data)
        signed = read.data.shape().signed
        nonzero = max((index + 1 for index, word in enumerate(words) if word), default=0)
        yield from _attributes(memory)
        yield f"reg {_type(read.data)}{name} [0:{len(words) - 1}];"
        # Yosys takes minutes over a long loop, and nothing depends on what a long, blank memory starts with.
        is_for_simulators = not nonzero and len(words) > LONGEST_BLANK_FILL
        if is_for_simulators:
            yield "`ifndef SYNTHESIS"
        yield f"initial begin : fill_{name}"
        if nonzero < len(words):
            yield "  integer index;"
        yield from (f"  {name}[{index}] = {literal(words[index], width, signed).text};" for index in range(nonzero))
        for first in range(nonzero, len(words), LONGEST_LOOP):
            stop = min(first + LONGEST_LOOP, len(words))
            yield f"  for (index = {first}; index < {stop}; index = index + 1) {name}[index] = 0;"
        yield "end"
        if is_for_simulators:
            yield "`endif"
        for write in memory.write_ports:
            clock = self._named(self._scope.domains[write.domain].clk).text
            enable, data = (self._expressions.alone(value).text for value in (write.en, write.data))
            yield f"always @(posedge {clock}) if ({enable}) {name}[{self._address(write.addr)}] <= {data};"
        yield f"assign {self._expressions.alone(read.data).text} = {name}[{self._address(read.addr)}];"

    def _address(self, address: Value) -> str:
        return self._expressions.alone(address).text if len(address) else "0"

    def _connections(self, child: Scope) -> dict[str, str]:
        return {self._all_names[child][net]: self._names[net] for net in self._ports(child)}

    def _foreign_instance(self, name: str) -> Lines:
        instance = self._scope.instances[name]
        connections = {port: self._expressions.alone(value).text for port, (value, _) in instance.ports.items()}
        return _instance(instance.module, name, connections)


def _attributes(owner: Signal | Memory) -> list[str]:
    return [f'(* {key} = "{text}" *)' for key, text in owner.attrs.items() if key != COMMENT]


def _instance(module: str, name: str, connections: dict[str, str]) -> Lines:
    yield f"{module} u_{name} ("
    pairs = ", ".join(f".{port}({net})" for port, net in connections.items())
    yield from _indented(textwrap.wrap(pairs, COMMENT_WIDTH - 4, break_long_words=False))
    yield ");"


def _statement(start: str, expression: str) -> str:
    if "\n" not in expression:
        return f"{start} {expression};"
    return "\n".join([start, *_indented([expression])]) + ";"


def _type(value: Value) -> str:
    bits = f"[{len(value) - 1}:0] " if len(value) > 1 else ""
    return f"signed {bits}" if value.shape().signed else bits


def _initial(signal: Signal) -> str:
    return literal(signal.init, len(signal), signal.shape().signed).text if signal.init else "0"


def _indented(lines: Iterable[str]) -> Lines:
    return (textwrap.indent(line, "  ") for line in lines)
