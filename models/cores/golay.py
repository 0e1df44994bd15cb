"""The efficient Golay correlator, and its reversed form.

The block diagrams are in `network/forms.py`, and `hdl/cores/network/filter.py` maps their boxes to hardware.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from despread.models.codes import GolayPair, golay_member
from despread.models.codes.correlation import aperiodic
from despread.models.codes.option import code_option
from despread.models.cores.network import forms
from despread.models.cores.network.correlator import MAX_SAMPLES, Correlator
from despread.models.cores.network.graph import Builder, Network
from despread.models.errors import InputError
from despread.models.options import option
from despread.models.refusal import ConflictError
from despread.models.streams import Ints


@dataclass(frozen=True, kw_only=True)
class Golay(Correlator):
    """Correlates with both sequences of a Golay pair, with about 2·log2(N) adders.

    `a[n] = Σ_j d[n-N+1+j]·a[j]`, and the same with b (Pérez et al., "Very efficient correlator for loosely
    synchronised codes", fig. 2).
    """

    name = "golay"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        f"80211ad-{length}": {"code": f"80211ad:a{length}"} for length in (32, 64, 128)
    }

    code: str | None = code_option(
        None,
        "Either sequence of the Golay pair, such as `80211ad:a128`, or `golay:a1024` for any power of two.",
        group="main",
        default_text="required, or --delays",
    )
    delays: tuple[int, ...] | None = option(
        None,
        "In place of --code, the delay of each step of the recursion that makes the pair. The delays 1, 2, "
        "4 and so on, in any order, give chips of -1 and +1.",
        low=1,
    )
    weights: tuple[int, ...] | None = option(
        None, "The weight of each step of --delays, which is 1 or -1.", default_text="all 1"
    )
    outputs: Literal["both", "a", "b"] = option(
        "both", "The sequences of the pair to correlate with: `a`, `b` or `both`."
    )
    pair_gap: int | None = option(
        None,
        "Give the pair's sum, for a ping of a, then so many chips of silence, then b. It has no sidelobe "
        "within that many chips of its peak, so make it the longest delay between two paths.",
        low=0,
        high=MAX_SAMPLES,
        added=True,
        default_text="each sequence alone",
    )
    architecture: Literal["auto", "efficient", "reversed"] = option(
        "auto",
        "The circuit, which never changes the results. `efficient` gives both outputs from one row of "
        "stages, and `reversed` has a row for each, with the delays in the opposite order. `auto` takes "
        "the cheaper.",
        group="tuning",
    )

    @cached_property
    def pair(self) -> GolayPair:
        if self.code is not None:
            if (self.delays, self.weights) != (None, None):
                raise InputError("the pair is named twice; give --code, or --delays and --weights")
            return golay_member(self.code)[0]
        if self.delays is None:
            raise InputError("no Golay pair is named; give --code, such as 80211ad:a128, or --delays")
        return GolayPair(self.delays, (1,) * len(self.delays) if self.weights is None else self.weights)

    def _validate(self) -> None:
        if self.pair_gap is not None and self.outputs != "both":
            raise ConflictError("--pair-gap adds both sequences' correlations", outputs="both")
        if self.pair_gap and 0 <= (most := MAX_SAMPLES - 2 * self.pair.length) < self.pair_gap:
            raise ConflictError(f"the pair and its gap last over {MAX_SAMPLES} chips", pair_gap=most)
        super()._validate()

    @property
    def _clear_chips(self) -> int:
        return self.pair_gap or 0

    @property
    def codes(self) -> Mapping[str, Ints]:
        if self.pair_gap is not None:
            return {"y": np.concatenate([self.pair.a, np.zeros(self.pair_gap, np.int64), self.pair.b])}
        both = {"a": self.pair.a, "b": self.pair.b}
        return both if self.outputs == "both" else {self.outputs: both[self.outputs]}

    def _networks(self) -> Iterator[tuple[Mapping[str, Any], Network]]:
        if self.pair_gap is not None:
            for architecture, form in (("efficient", forms.efficient_sum), ("reversed", forms.reversed_sum)):
                if self.architecture in ("auto", architecture):
                    network = form(Builder(share=self.sharing), self.pair, self.pair_gap)
                    yield {"architecture": architecture}, network
            return
        if self.architecture != "reversed":
            net = Builder(share=self.sharing)
            both = dict(zip("ab", forms.efficient(net, self.pair), strict=True))
            yield {"architecture": "efficient"}, net.finish([both[name] for name in self.codes])
        if self.architecture != "efficient":
            # Reversed, the graph has two inputs and one output, so each sequence needs a copy of its own.
            net = Builder(share=self.sharing)
            x = net.input()
            inputs = {"a": (x, None), "b": (None, x)}
            ends = []
            for name in self.codes:
                with net.box(f"reversed_{name}"):
                    ends.append(forms.reverse(net, self.pair, *inputs[name]))
            yield {"architecture": "reversed"}, net.finish(ends)

    def _curves(self) -> dict[str, Ints]:
        if self.pair_gap is not None:
            return super()._curves()
        a, b = (aperiodic(code, code) for code in (self.pair.a, self.pair.b))
        return {"a": a, "b": b, "a + b": a + b}
