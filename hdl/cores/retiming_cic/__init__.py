"""The re-timing CIC of Yang's thesis: dual differentiators, or an adjustable delay.

    dual.py, counters.py   the decimator of section 5.3.2 and Figure 5.22, with its two variable counters
    delay.py               the first stage of Figure D.1
    sums.py                a CIC that does not decimate, for `delay.py` and for the NCO of `timing`
    lines.py               the delay lines of its combs

`hdl/cores/timing/__init__.py` maps each box and clock of Figure 5.22.
"""

from __future__ import annotations

from despread.hdl.cores.retiming_cic.delay import AdjustableDelayPipeline
from despread.hdl.cores.retiming_cic.dual import DualDifferentiatorPipeline
from despread.hdl.pipeline import Pipeline, implements
from despread.models.cores.retiming_cic import RetimingCic


@implements(RetimingCic)
def retiming_cic(spec: RetimingCic) -> Pipeline[RetimingCic]:
    return AdjustableDelayPipeline(spec) if spec.form == "delay" else DualDifferentiatorPipeline(spec)
