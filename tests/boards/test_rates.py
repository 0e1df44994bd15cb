"""What a build advises when the link cannot carry a live core's outputs."""

import pytest

from despread import InputError, SampledIf
from despread.boards.plan import make_plan
from despread.boards.platforms import BOARDS
from despread.commands.core_flags import spec_from_words

LIVE = SampledIf(clock_pin="B11", data_pins=("C11",), clock_hz=1e6)
DDC = "ddc --order 2 --rate 2 --width 4 --out-width 8"


@pytest.mark.parametrize(
    ("core", "advice"),
    [
        (DDC, "raise --rate or lower --out-width"),
        ("cic-interpolator --order 2 --rate 4 --width 1", "lower --rate or lower --out-width"),
        ("psk-receiver --samples-per-symbol 8 --width 4", "lower --symbol-width"),
        (f"{DDC} + timing --samples-per-symbol 4", "lower --out-width"),
    ],
)
def test_it_names_only_options_that_give_fewer_bytes(core, advice):
    with pytest.raises(InputError, match=f"link carries 276000; {advice}, or use --out-pins$"):
        make_plan(spec_from_words(core.split()), BOARDS["ulx3s"], live=LIVE)
