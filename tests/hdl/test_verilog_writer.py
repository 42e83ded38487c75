"""The printed Verilog against Amaranth's own simulator, on random expressions and statements."""

import operator
import random
import subprocess

import pytest
from amaranth import Cat, ClockDomain, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from fdsic.hdl.verilog.writer import to_verilog

BINARY = [
    getattr(operator, name) for name in ("add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge")
]
INPUT_BITS, OUTPUTS, VECTORS = 30, 150, 40


def random_shape(rng):
    return Shape(rng.choice([1, 1, 2, 3, 5, 8, 13]), rng.random() < 0.5)


def random_value(rng, leaves, depth):
    if not depth:
        return rng.choice(leaves) if rng.random() < 0.8 else Const(rng.randint(-9, 9), random_shape(rng))
    a, b, c = (random_value(rng, leaves, rng.randrange(depth)) for _ in range(3))
    start = rng.randrange(len(a))
    choices = [
        *[lambda: rng.choice(BINARY)(a, b)] * 8,
        lambda: Mux(a, b, c),
        lambda: Cat(a, b, Const(0, 0)),
        lambda: a[start : rng.randint(start + 1, len(a))],
        lambda: a.replicate(3),
        lambda: a >> b.as_unsigned()[:2],
        lambda: a.shift_left(2),
        lambda: a.shift_right(start),
        lambda: ~a,
        lambda: -a,
        *(a.as_signed, a.as_unsigned, a.any, a.all, a.xor),
    ]
    return rng.choice(choices)()


class RandomLogic(wiring.Component):
    summary = "Random logic."

    def __init__(self, seed):
        rng, self.m = random.Random(seed), Module()
        self.m.domains.sync = self.domain = ClockDomain()
        packed, shapes = Signal(INPUT_BITS), [Shape(bits, signed) for bits in (1, 3, 4, 7) for signed in (False, True)]
        leaves, low = [Signal(4, name="undriven", init=9)], 0
        for number, shape in enumerate(shapes):
            self.m.d.comb += (part := Signal(shape.width, name=f"part{number}")).eq(packed[low : low + shape.width])
            self.m.d.comb += (leaf := Signal(shape, name=f"leaf{number}")).eq(part)
            leaves, low = [*leaves, leaf], low + shape.width
        results = []
        for number in range(OUTPUTS):
            shape = random_shape(rng)
            results.append(Signal(shape, name=f"r{number}", init=-shape.signed, reset_less=number % 4 == 0))
            if number % 2:
                self.m.d.comb += results[-1].eq(random_value(rng, leaves, 3))
                continue
            with self.m.If(random_value(rng, leaves, 2)):
                self.m.d.sync += results[-1].eq(random_value(rng, [*leaves, results[-1]], 3))
            with self.m.Elif(random_value(rng, leaves, 1)):
                self.m.d.sync += results[number // 4 * 2][0].eq(random_value(rng, leaves, 1))
            with self.m.Else():
                self.m.d.sync += results[-1].eq(random_value(rng, leaves, 2))
        halves = [Signal(3, name=f"half{number}", init=number) for number in range(2)]
        self.m.d.sync += Cat(halves).eq(Cat(halves) + leaves[0])
        results += halves
        super().__init__({"clock": In(1), "reset": In(1), "a": In(INPUT_BITS), "y": Out(len(Cat(results)))})
        self.m.d.comb += [packed.eq(self.a), self.y.eq(Cat(results))]
        self.m.d.comb += [self.domain.clk.eq(self.clock), self.domain.rst.eq(self.reset)]

    def elaborate(self, platform):
        return self.m


@pytest.mark.filterwarnings("ignore:Signed values in If")
@pytest.mark.parametrize("seed", range(4))
def test_random_logic_behaves_as_in_amaranth(tmp_path, icarus, seed):
    rng, logic, expected = random.Random(seed), RandomLogic(seed), []
    vectors = [(int(step % 15 == 9), rng.getrandbits(INPUT_BITS)) for step in range(VECTORS)]

    async def testbench(sim):
        for reset, a in vectors:
            for signal, value in ((logic.reset, reset), (logic.a, a), (logic.clock, 1), (logic.clock, 0)):
                sim.set(signal, value)
            expected.append(sim.get(logic.y))

    simulator = Simulator(logic)
    simulator.add_testbench(testbench)
    simulator.run()
    steps = "".join(f'reset = {r}; a = {a}; #1 clock = 1; #1 clock = 0; $display("%h", y);\n' for r, a in vectors)
    (tmp_path / "all.v").write_text(
        to_verilog(RandomLogic(seed), "printed")
        + f"module bench; reg clock = 0, reset; reg [{INPUT_BITS - 1}:0] a; wire [{len(logic.y) - 1}:0] y;\n"
        + f"printed under_test(clock, reset, a, y); initial begin {steps} end endmodule"
    )
    subprocess.run(["iverilog", "-g2005", "all.v"], cwd=tmp_path, check=True)
    printed = subprocess.run(["vvp", "a.out"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert [int(line, 16) for line in printed.split()] == expected


class Small(wiring.Component):
    summary = "One output."

    def __init__(self, build):
        super().__init__({"a": In(4), "y": Out(4)})
        self._build = build

    def elaborate(self, platform):
        self._build(m := Module(), self.a, self.y)
        return m


def conditional_wire(m, a, y):
    with m.If(a[0]):
        m.d.comb += y.eq(a)


def division(m, a, y):
    m.d.comb += y.eq(a // 3)


@pytest.mark.parametrize("build", [conditional_wire, division])
def test_what_it_cannot_print_is_refused(build):
    with pytest.raises(NotImplementedError):
        to_verilog(Small(build), "small")
