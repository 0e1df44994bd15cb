// Frames from a stream of bytes at any bit alignment, and of either polarity.
// After the marker 1acffc1d, the next LENGTH bytes come out aligned and upright. It instantiates:
//
//   despread verilog multiplexed --code hex:1acffc1d --lanes 8 --bit-order msb-first --readout detect \
//       --max-errors 3 --free-running --name sync --output sync.v

module framer #(parameter LENGTH = 4) (
  input  wire       clk,
  input  wire       rst,
  input  wire [7:0] in_data,  // the earliest bit on top
  input  wire       in_valid,
  output reg  [7:0] out_data,
  output reg        out_valid
);
  wire [23:0] lanes;
  wire        valid;

  sync detector (
    .aclk(clk), .aresetn(!rst),
    .s_axis_tdata(in_data), .s_axis_tvalid(in_valid),
    .m_axis_tdata(lanes), .m_axis_tvalid(valid)
  );

  // Each lane is {inverted, hit, data}, and lane 0 is the earliest. `hit` is on the marker's last bit.
  wire [7:0] data;
  genvar k;
  generate
    for (k = 0; k < 8; k = k + 1) begin : lane
      assign data[7 - k] = lanes[3 * k];
    end
  endgenerate

  reg  [6:0]  earlier;
  wire [14:0] window = {earlier, data};
  reg  [3:0]  offset;  // the frame's bits that came in the marker's last byte
  reg         inverted;
  reg  [15:0] left;
  integer     i;

  always @(posedge clk) begin
    out_valid <= !rst && valid && left != 0;
    out_data  <= window[offset +: 8] ^ {8{inverted}};
    if (rst) begin
      left <= 0;
    end else if (valid) begin
      earlier <= data[6:0];
      if (left != 0) left <= left - 1;
      else
        for (i = 0; i < 8; i = i + 1)
          if (lanes[3 * i + 1]) begin
            offset   <= 4'd7 - i[3:0];
            inverted <= lanes[3 * i + 2];
            left     <= LENGTH;
          end
    end
  end
endmodule
