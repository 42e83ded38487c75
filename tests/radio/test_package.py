"""What is emitted for a radio, and its control program on an ordinary file in place of the registers."""

import re
import shutil

import numpy as np
import pytest

from fdsic import CoreOptions, FdsicError
from fdsic.interface.radio import radio_spec
from tests.designs import random_design
from tests.hdl.test_emitted_verilog import lint
from tests.software.builds import SANITIZERS, STRICT

ARM = "arm-linux-gnueabihf-gcc"


@pytest.fixture(scope="module", params=[False, True], ids=["static", "adaptive"])
def package(request, emit_radio, tmp_path_factory):
    folder = tmp_path_factory.mktemp("package") / "rtl"
    return folder, emit_radio(folder, random_design(adapt=request.param, delay=-2 * request.param), recorder=16)


def registers_file(path, manifest, **values):
    words = np.zeros(2**manifest.radio_map.address_bits // 4, "<u4")
    for name, register in manifest.radio_map.registers.items():
        words[register.address // 4] = values.get(name, register.reset) % 2**32
    words.tofile(path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["cc", ARM])
def test_the_program_builds_without_a_warning_and_works_on_a_mapped_file(package, call, tmp_path, compiler):
    if not shutil.which(compiler) or (compiler == ARM and not shutil.which("qemu-arm")):
        pytest.skip("needs Debian's gcc-arm-linux-gnueabihf and qemu-user")
    folder, manifest = package
    flags = ["-static"] if compiler == ARM else SANITIZERS
    built = call(compiler, *STRICT, "-O2", *flags, "-o", tmp_path / "ctl", folder / "fdsic_ctl.c")
    assert (built.returncode, built.stderr) == (0, "")

    def control(device, *arguments):
        done = call(*(["qemu-arm"] if compiler == ARM else []), tmp_path / "ctl", "--uio", device, *arguments)
        return done.returncode, done.stderr

    helped = call(*(["qemu-arm"] if compiler == ARM else []), tmp_path / "ctl", "--help")
    assert (helped.returncode, helped.stderr) == (0, "") and helped.stdout.startswith("usage: fdsic_ctl")
    device = registers_file(tmp_path / "device", manifest)
    assert control(device, "mode", "linear") == (0, "") and np.fromfile(device, "<u4")[2] == 1
    writes = manifest.register_map.load_sequence()
    (tmp_path / "writes.txt").write_text("".join(f"{address:08x} {value:08X}\r\n" for address, value in writes))
    assert control(device, "load", tmp_path / "writes.txt") == (0, "")
    assert all(np.fromfile(device, "<u4")[address // 4] == value for address, value in writes)
    (tmp_path / "short").write_bytes(b"FDSC")
    for arguments, status, message in (
        ((device, "mode", "fast"), 2, "bypass, linear or full"),
        ((device, "load"), 2, "usage"),
        ((tmp_path / "absent", "status"), 2, "cannot map"),
        ((tmp_path / "short", "status"), 2, "smaller than"),
        ((registers_file(tmp_path / "other", manifest, SHAPE=1), "status"), 1, "is not the one"),
        ((registers_file(tmp_path / "none", manifest, ID=0), "status"), 1, "no fdsic core"),
    ):
        got = control(*arguments)
        assert got[0] == status and message in got[1]


@pytest.mark.slow
def test_the_radio_is_one_clean_file_that_can_stand_beside_the_core(package):
    folder, _ = package
    assert lint("-Wall", "--default-language", "1364-2005", folder / "fdsic_radio.v") == (0, "")
    text = (folder / "fdsic_radio.v").read_text()
    assert all(name.startswith("fdsic_radio") for name in re.findall(r"(?m)^module (\w+)", text))
    assert not re.findall(r"\w+__\w+", text)


def test_the_constraints_name_every_register_that_crosses_and_no_other(package):
    folder, _ = package
    modules = dict(
        re.findall(r"(?ms)^module fdsic_radio_?(\w*) \((.*?)^endmodule", (folder / "fdsic_radio.v").read_text())
    )
    registers = {
        f"u_{module}/{name}".removeprefix("u_/")
        for module, body in modules.items()
        for name in re.findall(r"reg (?:\[\d+:0\] )?(\w+) =", body)
    }
    crossing = {name for name in registers if name.endswith(("_meta", "/crossed"))}
    xdc, lpf = ((folder / f"fdsic_radio.{ending}").read_text() for ending in ("xdc", "lpf"))
    assert set(re.findall(r"([\w/]+)_reg\*", xdc)) <= registers and len(crossing) == 7
    assert (
        set(re.findall(r"-to \[get_cells -hierarchical -filter {NAME =~ \*([\w/]+)_reg", xdc))
        == set(re.findall(r'TO CELL "\*(.+?)\*', lpf))
        == crossing
    )


def test_the_verilog_itself_tells_vendors_tools_what_they_need(emit_radio, tmp_path):
    emit_radio(tmp_path / "rtl", random_design("linear"), max_delay=2047)
    text = (tmp_path / "rtl" / "fdsic_radio.v").read_text()
    synchronisers = re.findall(r"(?m)^ *(.*)reg \[\d+:0\] \w+_(?:meta|seen) =", text)
    assert synchronisers == ['(* ASYNC_REG = "TRUE" *) '] * 10
    assert re.search(r'sample_reset RST" \*\)\n.*POLARITY ACTIVE_HIGH.*\n *input +wire sample_reset', text)
    loops = [int(stop) - int(first) for first, stop in re.findall(r"for \(index = (\d+); index < (\d+);", text)]
    assert len(loops) == text.count("for (") and max(loops) == 1024 and sum(loops) > 8192 + 2048


@pytest.mark.parametrize("align", ["left", "right"])
def test_at_the_adcs_own_scale_bypass_gives_back_its_codes(align):
    options = CoreOptions(radio=True, rx_bits=12, rx_align=align, out_scale="adc")
    converter = radio_spec(options, random_design(), None).rx
    halves = np.arange(-2048, 2048) << converter.lowest_bit
    assert np.array_equal(converter.output_halves(converter.port_codes(halves)), halves)
    rounded = converter.output_halves(np.array([7, 8, -8, -9, 32767, -32768])) >> converter.lowest_bit
    assert rounded.tolist() == [0, 1, 0, -1, 2047, -2048]


def test_an_access_in_reset_waits_and_inputs_may_be_left_open(package, icarus, call, tmp_path):
    (tmp_path / "bench.v").write_text(
        """module bench;
          reg aclk = 0, sample_clk = 0, aresetn = 0, arvalid = 1;
          wire arready, rvalid, out_valid;
          wire [31:0] rdata, out_data;
          integer outputs = 0;
          fdsic_radio radio (.aclk(aclk), .aresetn(aresetn), .s_axil_araddr(16'd0), .s_axil_arvalid(arvalid),
            .s_axil_arready(arready), .s_axil_rvalid(rvalid), .s_axil_rdata(rdata), .s_axil_rready(1'b1),
            .s_axil_awvalid(1'b0), .s_axil_wvalid(1'b0), .s_axil_bready(1'b1), .sample_clk(sample_clk),
            .sample_valid(aresetn), .tx_data(32'd5), .rx_data(32'd9), .out_valid(out_valid), .out_data(out_data));
          always #5 aclk = !aclk;
          always #17 sample_clk = !sample_clk;
          always @(posedge aclk) begin
            if (arready) arvalid <= 0;
            if (rvalid) $display("%s", rdata);
          end
          always @(posedge sample_clk) if (out_valid && ^out_data !== 1'bx) outputs = outputs + 1;
          initial begin #202 aresetn = 1; #30000 $display("%0d", outputs); $finish; end
        endmodule"""
    )
    assert (
        call("iverilog", "-o", tmp_path / "bench", tmp_path / "bench.v", package[0] / "fdsic_radio.v").returncode == 0
    )
    answer, outputs = call("vvp", "-n", tmp_path / "bench").stdout.split()[:2]
    assert answer == "FDSC" and int(outputs) > 840


@pytest.mark.parametrize(
    ("captured", "scale", "shift"), [(2047, 1, 0), (2047, 16, 4), (2047 * 16, 1, 4), (30_001, 1, 4), (2047, 3, None)]
)
def test_a_model_trained_on_the_converters_codes_keeps_their_scale(captured, scale, shift):
    design = random_design().model_copy(update={"trained_on_codes": (True, True), "rx_scale": scale})
    arguments = CoreOptions(radio=True, rx_bits=12, rx_align="right"), design, (np.array([captured + 0j]),) * 2
    if shift is None:
        with pytest.raises(FdsicError, match="--rx-scale 16"):
            radio_spec(*arguments)
    else:
        assert radio_spec(*arguments).rx.shift == shift


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rx_bits": 12}, "Add --radio"),
        ({"radio": True, "tx_bits": 17}, "--tx-bits"),
        ({"radio": True, "rx_align": "middle"}, "left or right"),
        ({"radio": True, "out_scale": "dac"}, "port or adc"),
        ({"radio": True, "recorder": 1}, "--recorder"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(FdsicError, match=message):
        CoreOptions(**options)
