"""A design's modules, and which signals each of them drives, reads and passes on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from amaranth import ClockDomain, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from fdsic.hdl.verilog.growing_wire import is_outgrown
from fdsic.hdl.verilog.internals import Assignment, Elaborated, Foreign, Statement, elaborated, order_of
from fdsic.hdl.verilog.statements import assignments, bare, signals_in


@dataclass(eq=False)
class Scope:
    """One Verilog module."""

    path: tuple[str, ...]  # the top module's name, then the instances down to this one
    summary: str
    children: list["Scope"] = field(default_factory=list)
    continuous: list[Assignment] = field(default_factory=list)
    clocked: dict[ClockDomain, list[Statement]] = field(default_factory=dict)
    memories: dict[str, Memory] = field(default_factory=dict)
    instances: dict[str, Foreign] = field(default_factory=dict)
    domains: dict[str, ClockDomain] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return "_".join(self.path)

    def holds(self, other: "Scope | None") -> bool:
        return other is not None and other.path[: len(self.path)] == self.path

    def way_to(self, path: tuple[str, ...]) -> tuple[str, ...]:
        """The instances down to that one, from where the two paths part."""
        return path[next((n for n, name in enumerate(path) if self.path[n : n + 1] != (name,)), len(path)) :]

    def drop_empty(self) -> None:
        """A module that only passed signals on has nothing left once the aliases are merged."""
        for child in self.children:
            child.drop_empty()
        self.children = [
            c for c in self.children if c.children or c.continuous or c.clocked or c.memories or c.instances
        ]

    def walk(self) -> Iterator["Scope"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(eq=False)
class Net:
    """A signal, together with those that only repeat it."""

    signal: Signal
    order: int  # of its making
    driver: Scope | None = None  # None for the top's inputs, and for signals that keep their initial value
    is_register: bool = False
    sources: list[Signal] = field(default_factory=list)
    readers: dict[Scope, Signal] = field(default_factory=dict)  # with the signal through which each one reads it
    port: str | None = None  # its name as a port of the top


class Netlist:
    """Aliases are merged, and what no output depends on is left out."""

    def __init__(self, component: wiring.Component, name: str) -> None:
        self._nets: dict[int, Net] = {}
        self._memory_ports: set[int] = set()
        self.ports: dict[str, Signal] = {port: getattr(component, port) for port in component.signature.members}
        self.top = self._scope(elaborated(component), (name,), {})
        self.inputs = {port for port, member in component.signature.members.items() if member.flow == wiring.In}
        for port, signal in self.ports.items():
            self.net(signal).port = port
        for merge in (self._merge_outgrown, self._merge_alias):
            for scope in self.top.walk():
                scope.continuous = [each for each in scope.continuous if not merge(each)]
        self.top.drop_empty()
        self._live: set[Net] = set()
        self._mark_live()

    def net(self, signal: Signal) -> Net:
        net = self._nets.get(id(signal)) or self._nets.setdefault(id(signal), Net(signal, order_of(signal)))
        return net if net.signal is signal else self.net(net.signal)

    def is_live(self, signal: Signal) -> bool:
        return self.net(signal) in self._live

    def nets_of(self, scope: Scope) -> list[Net]:
        """Those that the module declares or has as ports, in the order in which they were made."""
        nets = (net for net in self._within[scope.path] if (net.driver or net.port) and self._is_present(net, scope))
        return sorted(nets, key=lambda net: net.order)

    @cached_property
    def _within(self) -> dict[tuple[str, ...], set[Net]]:
        """For each module's path, the live nets that end in it or in one inside it."""
        within = defaultdict(set, {self.top.path: set(self._live)})
        for net in self._live:
            for end in filter(None, (net.driver, *net.readers)):
                for depth in range(1, len(end.path)):
                    within[end.path[: depth + 1]].add(net)
        return within

    def _is_present(self, net: Net, scope: Scope) -> bool:
        is_end = scope is net.driver or scope in net.readers
        return is_end or any(self.is_port(net, each) for each in (scope, *scope.children))

    def is_port(self, net: Net, scope: Scope) -> bool:
        if scope is self.top:
            return net.port is not None
        inside = [scope.holds(end) for end in (net.driver, *net.readers)]
        return any(inside) and (not all(inside) or net.port is not None)

    def names_in(self, scope: Scope) -> dict[Net, str]:
        """Where two nets share a name, each takes that of its driver in front, or if need be the way down to that."""
        sharing = defaultdict(list)
        for net in self.nets_of(scope):
            sharing[self._local_name(net, scope)].append(net)
        names: dict[Net, str] = {}
        for name, nets in sharing.items():
            paths = {net: net.driver.path for net in nets if net.driver and net.driver is not scope and len(nets) > 1}
            are_distinct = len({path[-1] for path in paths.values()}) == len(paths)
            for net in nets:
                path = paths.get(net, ())
                wanted = "_".join([*(path[-1:] if are_distinct else scope.way_to(path)), name])
                names[net] = unique(wanted, [*names.values(), *scope.memories, *(set(sharing) - {name})])
        return names

    def _local_name(self, net: Net, scope: Scope) -> str:
        if scope is self.top and net.port:
            return net.port
        signal = net.signal if net.driver is scope else net.readers.get(scope, net.signal)
        return signal.name.replace("__", "_")

    def _scope(self, module: Elaborated, path: tuple[str, ...], domains: Mapping[str, ClockDomain]) -> Scope:
        scope = Scope(path, module.source.summary, domains={**domains, **module.domains})
        for domain_name, statements in module.statements.items():
            if domain_name == "comb":
                scope.continuous = [self._continuous(scope, statement) for statement in statements]
                continue
            domain = scope.domains[domain_name]
            scope.clocked[domain] = statements
            for assignment, conditions in assignments(statements):
                targets = list(signals_in(assignment.target))
                reset = [domain.rst for target in targets if domain.rst is not None and not target.reset_less]
                self._drive(scope, targets, [assignment.value, *conditions, domain.clk, *reset, *targets], True)
        for name, part in module.parts:
            if isinstance(part, Memory):
                self._add_memory(scope, name, part)
            elif isinstance(part, Foreign):
                scope.instances[name] = part
                by_direction = {way: [value for value, w in part.ports.values() if w == way] for way in "io"}
                self._drive(scope, by_direction["o"], [*by_direction["i"], *by_direction["o"]])
            else:
                scope.children.append(self._scope(part, (*path, name), scope.domains))
        return scope

    def _continuous(self, scope: Scope, statement: Statement) -> Assignment:
        is_whole = isinstance(statement, Assignment) and isinstance(statement.target, Signal)
        if not is_whole or not isinstance(statement, Assignment) or self.net(statement.target).driver:
            raise NotImplementedError(f"{scope.name}: combinational logic must assign whole signals, once each")
        self._drive(scope, [statement.target], [statement.value])
        return statement

    def _add_memory(self, scope: Scope, name: str, memory: Memory) -> None:
        if len(memory.write_ports) > 1 or [port.domain for port in memory.read_ports] != ["comb"]:
            raise NotImplementedError(
                f"{scope.name}: a memory must have one asynchronous read port, and at most one write port"
            )
        scope.memories[name] = memory
        (read,) = memory.read_ports
        if not isinstance(read.data, Signal):
            raise NotImplementedError(f"{scope.name}: a memory's words must have a plain shape")
        roles: dict[str, Value] = {}
        for write in memory.write_ports:
            roles |= {"write": write.en, "write_address": write.addr, "write_data": write.data}
        roles |= {"read_address": read.addr, "word": read.data}
        for role, value in roles.items():
            for signal in signals_in(value):
                signal.name = f"{name}_{role}"
                self._memory_ports.add(id(signal))
        clocks = [scope.domains[write.domain].clk for write in memory.write_ports]
        self._drive(scope, list(signals_in(read.data)), [*roles.values(), *clocks])

    def _drive(self, scope: Scope, targets: list[Signal], sources: list[Value], is_register: bool = False) -> None:
        for net in map(self.net, targets):
            if net.driver not in (None, scope):
                raise ValueError(f"{net.signal.name} is driven from two modules")
            net.driver = scope
            net.is_register = is_register
            net.sources += signals_in(*sources)

    def _merge_outgrown(self, assignment: Assignment) -> bool:
        """If the assignment ties a `GrowingWire`'s earlier signal to its last, make the two one net."""
        if not is_outgrown(assignment.target):
            return False
        whole = self.net(assignment.value)
        whole.order = min(whole.order, self.net(assignment.target).order)
        self._nets[id(assignment.target)] = whole
        return True

    def _merge_alias(self, assignment: Assignment) -> bool:
        """If the assignment only gives a net a second name, make the two one net."""
        source = bare(assignment.value)
        # An outgrown signal is only the low bits of its net.
        if not isinstance(source, Signal) or not len(assignment.target) == len(source) == len(self.net(source).signal):
            return False
        alias, original = self.net(assignment.target), self.net(source)
        if alias.port and (original.port or not original.driver):
            return False
        original.port = original.port or alias.port
        # The name of a memory's port says less than that of the signal that it is tied to.
        if id(alias.signal) in self._memory_ports:
            alias.signal.name = source.name
        elif id(original.signal) in self._memory_ports:
            original.signal.name = alias.signal.name
        self._nets[id(alias.signal)] = original
        return True

    def _mark_live(self) -> None:
        waiting = [self.net(signal) for signal in self.ports.values()]
        while waiting:
            net = waiting.pop()
            if net in self._live:
                continue
            self._live.add(net)
            for source in net.sources if net.driver else ():
                assert net.driver
                self.net(source).readers.setdefault(net.driver, source)
                waiting.append(self.net(source))


def unique(name: str, taken: Iterable[str]) -> str:
    """A last resort, which keeps the Verilog right if a generator uses a name twice."""
    taken = set(taken)
    candidate = name
    count = 1
    while candidate in taken:
        count += 1
        candidate = f"{name}__{count}"
    return candidate
