"""Symbol timing recovery by re-timed decimation. Start at `loop.py`.

The chip of Yang's thesis (Figure 5.22) is the preset `thesis`. All but its DDC lies in the block `loop`:

    Box                               Block                          File
    P4 DDC                            ddc, in_phase                  ../ddc.py
    dual-differentiator decimator     cic                            ../retiming_cic/dual.py
      integrators                     cic.integrators
      the two differentiators         cic.differentiators.a, .b
      MUX                             cic.mux
    the two 7/8/9 counters            cic.counters.a, .b             ../retiming_cic/counters.py
    halfband filter (Fig. C.3)        halfband                       fir.py
    data filter                       matched                        fir.py
    timing error detector (Fig. C.4)  detector.gardner               gardner.py
    loop filter (Fig. C.5)            loop_filter                    threshold.py
    Comp (Fig. C.6)                   comparator                     threshold.py

The thesis has a clock for each rate. Here there is one clock, and a flag for each rate:

    f1, f1a       `tick` of each counter
    f2, f3        `valid` of `halfband` and of `matched`: each filter halves its own rate
    f4            `detector.clock.output`
    Clk_Gen1, 2   `ticks` in each counter, which counts through a symbol, and gives:
    f_ch          its `decision`, at which the step is taken
    Ctrl          its `selected`, which steers the MUX
    B+, B-        `comparator.step`, as +1 and -1

Figure 5.4 is the same loop with any controller. By default that is `nco`, behind a proportional-integral
`loop_filter`, and the adjustable decimator is a CIC at the input's rate among whose outputs the NCO picks.
The form `dual` has that `loop_filter` and the chip's `cic`, and `steps.py` joins them by eq. 5.12.
The thesis has nothing like `divider.py`, `gate.py`, `level.py`, `lock.py`, `shifting.py` or `turn.py`.

The folder `interpolating` has the form for few samples per symbol, which is not the thesis's.
"""

from despread.hdl.cores.timing import interpolating, loop

__all__ = ["interpolating", "loop"]
