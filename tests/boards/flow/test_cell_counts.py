"""Logic cells and block RAMs of a few small designs, so that growth is seen. Lower a figure when it falls."""

from pathlib import Path

import pytest

from despread import Fir
from despread.boards.flow.report import area, report
from despread.commands.core_flags import spec_from_words

CEILINGS = {
    "cic --order 3 --rate 64 --width 1": (177, 0),
    "ddc --order 3 --rate 64 --width 1 --lanes 8": (435, 0),
    "golay --code 80211ad:a128 --width 4": (279, 4),
}
SLOW_CEILINGS = {
    "cic --order 4 --rate 64 --width 8 --out-width 16 "
    "+ cic --order 4 --rate 2 --out-width 16 --fir compensator --fir-taps 15": (793, 2),
    "timing --samples-per-symbol 64 --width 8 --complex": (528, 4),
    "cic --order 4 --rate 64 --width 8 --out-width 16 --fir compensator --fir-taps 15 "
    "--programmable --min-rate 32": (928, 4),
    "cic --preset pdm-microphone --channels 2": (825, 2),
}


@pytest.mark.parametrize(
    "words", [*CEILINGS, *(pytest.param(words, marks=pytest.mark.full) for words in SLOW_CEILINGS)]
)
def test_a_design_does_not_grow(words):
    cells = area(spec_from_words(words.split()))
    logic_cells, block_rams = (CEILINGS | SLOW_CEILINGS)[words]
    assert cells["block_rams"] == block_rams
    # Synthesis moves by a cell or two with the names of signals.
    assert 0.95 * logic_cells <= cells["logic_cells"] <= 1.02 * logic_cells


ON_AN_ECP5 = {
    "cic --order 4 --rate 8 --width 16 --complex --out-width 16": 345,
    "cic --order 4 --rate 8 --width 16 --complex --out-width 16 --lanes 4": 1117,
    "cic --order 4 --rate 100 --width 20 --complex --out-width 24": 566,
}


@pytest.mark.full
@pytest.mark.parametrize("words", ON_AN_ECP5)
def test_a_cic_does_not_grow_on_an_ecp5_and_knows_its_size(words):
    spec, ceiling = spec_from_words([*words.split(), "--fpga", "ecp5"]), ON_AN_ECP5[words]
    cells = report(spec, "ecp5-5g-25k", seeds=1).logic_cells
    assert 0.95 * ceiling <= cells <= 1.02 * ceiling
    assert spec.estimated_cells == pytest.approx(cells, rel=0.05)


@pytest.mark.full
def test_an_fir_filter_does_not_grow_on_an_ecp5_and_knows_its_size():
    taps = Path(__file__).parents[3] / "benchmarks/taps/low-pass-32.txt"
    spec = Fir(coefficients=taps, rate=8, width=16, complex=True, out_width=16, fpga="ecp5")
    measured, cost = report(spec, "ecp5-5g-25k", seeds=1), spec.layout.cost
    assert 0.95 * 396 <= measured.logic_cells <= 1.02 * 396
    assert (measured.dsps, measured.block_rams) == (cost.multipliers, cost.block_rams) == (4, 0)
    assert cost.cells == pytest.approx(measured.logic_cells, rel=0.05)
