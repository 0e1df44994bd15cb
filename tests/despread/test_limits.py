"""Each stated limit is reached, and one step past it is refused."""

import math
import re
from pathlib import Path

import pytest

from despread import InputError
from despread.catalogue import CORES, make_spec, spec_class
from despread.models.options import options_of

PAGE = (Path(__file__).parents[2] / "docs/reference/captures.md").read_text("utf-8").partition("## Limits")[2]
CIC = {"order": 1, "rate": 64, "width": 2}
OPTIONS = {
    "all-lag": {
        "code": "barker:7",
        "width": 2,
        "architecture": "folded",
        "readout": "peak",
        "form": "rotating",
    },
    "multiplexed": {"code": "barker:7"},
    "code-search": {"code": "barker:7"},
    "tracker": {"code": "barker:7"},
    "dsss-receiver": {"code": "barker:7"},
    "matched": {"code": "barker:7"},
    "golay": {"code": "golay:a32"},
    "ls": {"code": "ls:4,16,15,0"},
    "spreader": {"code": "barker:7", "chip_rate": 0.25},
    "cic": CIC,
    "cic-interpolator": CIC,
    "ddc": CIC,
    "fir": {"coefficients": (1, 2, 1), "width": 2},
    "timing": {"samples_per_symbol": 1024, "width": 8},
    "deframer": {"framing": "ccsds", "length": 16},
    "psk-receiver": {"samples_per_symbol": 2**17},
}


def spec(core, **changes):
    return make_spec(core, OPTIONS.get(core, {}) | changes)


def stated():
    for names, *cells in re.findall(r"(?m)^\| (`[a-z].*)\|(.*)\|(.*)\|(.*)\|$", PAGE):
        for column, cell in zip(("chips", "rate", "lanes"), cells, strict=True):
            if limit := re.match(r" (\d+)", cell):
                yield from ((core, column, int(limit[1])) for core in re.findall("`(.*?)`", names))


def changes(core, column, value):
    if column == "chips":
        codes = {"golay": f"golay:a,{value // 2 - 1},{-(-value // 2)}", "ls": f"ls:2,32768,{value - 65536},0"}
        codes["deframer"] = codes["code-search"] = codes["tracker"] = "bits:" + "1" * value
        codes["dsss-receiver"] = codes["tracker"]
        return {"code": codes.get(core, "chips:1" + ",0" * (value - 2) + ",1")}
    if core == "timing":
        return {"lanes": value, "ddc_rate": 64} if column == "lanes" else {"samples_per_symbol": value}
    return {column: value}


@pytest.mark.parametrize(("core", "column", "limit"), list(stated()))
def test_the_manual_s_limits(core, column, limit):
    assert spec(core, **changes(core, column, limit)).name == core
    with pytest.raises(InputError, match=str(limit)):
        spec(core, **changes(core, column, limit + 1))


def test_the_manual_lists_every_core_with_a_code_a_rate_or_lanes():
    columns = {"code": "chips", "rate": "rate", "lanes": "lanes"}
    options = {(core, each.name) for core in CORES for each in options_of(spec_class(core))}
    assert {(core, columns[name]) for core, name in options if name in columns} <= {
        row[:2] for row in stated()
    }


@pytest.mark.parametrize("core", CORES)
def test_every_number_has_a_limit_on_both_sides(core):
    spec(core)
    for each in options_of(spec_class(core)):
        if each.kind in (int, float) and not each.choices:
            for bound, side in ((each.low, -1), (each.high, 1)):
                if bound is None:
                    value = side * 10**30
                else:
                    value = bound + side if each.kind is int else math.nextafter(bound, side * math.inf)
                with pytest.raises(InputError):
                    spec(core, **{each.name: (value,) if each.many else value})
