// Sends framer.v a frame at each bit alignment and polarity, with three wrong bits in every marker.

module framer_tb;
  localparam FRAMES = 16;

  reg        clk = 0, rst = 1, in_valid = 0;
  reg  [7:0] in_data = 0;
  wire [7:0] out_data;
  wire       out_valid;
  integer    bits = 0, received = 0, frame;

  framer dut (clk, rst, in_data, in_valid, out_data, out_valid);

  always #5 clk = !clk;

  task send(input [31:0] word, input integer count);
    integer i;
    for (i = count - 1; i >= 0; i = i - 1) begin
      bits = bits + 1;
      in_data  <= {in_data[6:0], word[i]};
      in_valid <= bits % 8 == 0;
      @(posedge clk);
    end
  endtask

  // The frames' bytes count up from 0.
  always @(posedge clk)
    if (!rst && out_valid !== 0) begin
      if (out_data !== received[7:0]) $fatal(1, "FAIL: byte %0d is %h", received, out_data);
      received = received + 1;
    end

  initial begin
    @(posedge clk) rst <= 0;
    for (frame = 0; frame < FRAMES; frame = frame + 1) begin
      send(0, 9);
      send(32'h1acffc1d ^ (32'h10101 << frame) ^ {32{frame[3]}}, 32);
      send((32'h00010203 + 32'h04040404 * frame) ^ {32{frame[3]}}, 32);
    end
    send(0, 32);
    if (received != 4 * FRAMES) $fatal(1, "FAIL: %0d bytes came", received);
    $display("PASS");
    $finish;
  end
endmodule
