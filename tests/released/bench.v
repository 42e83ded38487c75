// Plays program.hex on a core, and prints every bus response and output sample.
// It shares nothing with fdsic's own testbenches, so that they and the core cannot change together unnoticed.
module bench;
  parameter STEPS = 1;
  localparam WRITE = 0, READ = 1, PAIR = 2, SETTLE_CLOCKS = 300;

  // Each step: its kind, then the address and value, or tx and rx.
  reg [67:0] steps [0:STEPS-1];
  reg [31:0] first = 0, second = 0;
  reg [3:0] kind = 0;
  reg aclk = 0, aresetn = 0, tx_valid = 0, rx_valid = 0, awvalid = 0, wvalid = 0, arvalid = 0;
  wire tx_ready, rx_ready, out_valid, awready, wready, bvalid, arready, rvalid;
  wire [31:0] out, rdata;
  wire [1:0] bresp, rresp;
  integer step, clocks = 0;

  fdsic_canceller core (
    .aclk(aclk), .aresetn(aresetn),
`ifdef HAS_FREEZE
    .freeze(1'b0),
`endif
    .s_axis_tx_tdata(first), .s_axis_tx_tvalid(tx_valid), .s_axis_tx_tready(tx_ready),
    .s_axis_rx_tdata(second), .s_axis_rx_tvalid(rx_valid), .s_axis_rx_tready(rx_ready), .s_axis_rx_tlast(1'b0),
    .m_axis_tdata(out), .m_axis_tvalid(out_valid), .m_axis_tready(1'b1), .m_axis_tlast(),
    .s_axil_awaddr(first[15:0]), .s_axil_awprot(3'd0), .s_axil_awvalid(awvalid), .s_axil_awready(awready),
    .s_axil_wdata(second), .s_axil_wstrb(4'hf), .s_axil_wvalid(wvalid), .s_axil_wready(wready),
    .s_axil_bresp(bresp), .s_axil_bvalid(bvalid), .s_axil_bready(1'b1),
    .s_axil_araddr(first[15:0]), .s_axil_arprot(3'd0), .s_axil_arvalid(arvalid), .s_axil_arready(arready),
    .s_axil_rdata(rdata), .s_axil_rresp(rresp), .s_axil_rvalid(rvalid), .s_axil_rready(1'b1)
  );

  always #5 aclk = !aclk;

  always @(posedge aclk) begin
    if (tx_ready) tx_valid <= 0;
    if (rx_ready) rx_valid <= 0;
    if (awready) awvalid <= 0;
    if (wready) wvalid <= 0;
    if (arready) arvalid <= 0;
    if (out_valid) $display("output %0d", out);
    if (bvalid) $display("write %0d", bresp);
    if (rvalid) $display("read %0d %0d", rresp, rdata);
    clocks <= clocks + 1;
    if (clocks > STEPS * SETTLE_CLOCKS + 1000) $fatal(1, "the core hangs");
  end

  initial begin
    $readmemh("program.hex", steps);
    repeat (2) @(negedge aclk);
    aresetn = 1;
    for (step = 0; step < STEPS; step = step + 1) begin
      if (kind == PAIR && steps[step][67:64] != PAIR) repeat (SETTLE_CLOCKS) @(negedge aclk);
      {kind, first, second} = steps[step];
      {awvalid, wvalid, arvalid, tx_valid, rx_valid} = {{2{kind == WRITE}}, kind == READ, {2{kind == PAIR}}};
      @(negedge aclk);
      while (kind == PAIR ? tx_valid || rx_valid : !bvalid && !rvalid) @(negedge aclk);
      if (kind != PAIR) @(negedge aclk);
    end
    repeat (SETTLE_CLOCKS) @(negedge aclk);
    $finish;
  end
endmodule
