"""The parts of a board build that need no tools."""

import re
from dataclasses import replace

import numpy as np
import pytest
from amaranth.lib.crc.catalog import CRC16_IBM_3740
from hypothesis import given, settings
from hypothesis import strategies as st

from despread.boards import selftest
from despread.boards.clocks import Clock, nearest_clock, pll_parameters, possible_clocks
from despread.boards.flow.devices import DEVICES
from despread.boards.flow.fit import larger, needs, shortage
from despread.boards.gateware.top import Top
from despread.boards.link import words
from despread.boards.link.host import Tally
from despread.boards.link.protocol import decode_reply, encode_request
from despread.boards.plan import make_plan
from despread.boards.platforms import BOARDS, _platforms, find_board
from despread.models.chains.chain import Chain
from despread.models.errors import MismatchError
from despread.models.streams import Field, Stream

from support.toys import Comb


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 64), st.booleans()), min_size=1, max_size=6))
def test_words_hold_the_fields_end_to_end(shapes):
    fields = tuple(Field(f"f{n}", width, signed or width == 64) for n, (width, signed) in enumerate(shapes))
    ends = [[field.low for field in fields], [field.high for field in fields]]
    rows = np.vstack([Stream(fields).random(np.random.default_rng(0), 3), ends])
    data = words.pack(fields, rows)
    for row, word in zip(rows.tolist(), data, strict=True):
        text = "".join(
            f"{value % 2**field.width:0{field.width}b}"
            for value, field in zip(row[::-1], fields[::-1], strict=True)
        )
        assert int.from_bytes(word, "little") == int(text, 2)
    assert np.array_equal(words.unpack(fields, data), rows)


def test_a_request_is_escaped_and_ends_in_its_crc():
    crc = CRC16_IBM_3740(data_width=8).compute(bytes([0x90, 1, 2, 2, 0x7E, 0x7D])).to_bytes(2, "big")
    assert (
        encode_request(0x90, 1, 2, b"\x7e\x7d") == bytes.fromhex("7e 90 01 02 02 7d5e 7d5d") + crc + b"\x7e"
    )


def test_no_reply_with_one_byte_dropped_or_changed_is_taken():
    body = bytes([9, 0, 250, *range(10), 4])
    frame = body + CRC16_IBM_3740(data_width=8).compute(body).to_bytes(2, "big")
    assert decode_reply(frame).data == bytes(range(10))
    for at in range(len(frame)):
        for instead in [b"", *(bytes([byte]) for byte in range(256) if byte != frame[at])]:
            assert decode_reply(frame[:at] + instead + frame[at + 1 :]) is None


@pytest.mark.parametrize(
    ("reference", "wanted", "expected"),
    [(12, 48, (0, 63, 4, 1)), (12, 100.5, (0, 66, 3, 1)), (100, 25, (0, 7, 5, 5)), (25, 100, (0, 31, 3, 2))],
)
def test_ice40_dividers_are_those_of_icepll(reference, wanted, expected):
    clock = nearest_clock(possible_clocks("ice40", reference * 1e6, True), wanted * 1e6)
    assert tuple(pll_parameters("ice40", reference * 1e6, clock).values()) == expected


@pytest.mark.parametrize("reference", [12e6, 25e6, 30e6, 48e6, 50e6, 100e6])
def test_the_ecp5s_pll_stays_in_its_ranges(reference):
    clocks = [clock for clock in possible_clocks("ecp5", reference, True) if clock.dividers]
    assert len(clocks) > 500
    for clock in clocks:
        set_to = pll_parameters("ecp5", reference, clock)
        detector = reference / set_to["CLKI_DIV"]
        oscillator = detector * set_to["CLKFB_DIV"] * set_to["CLKOP_DIV"]
        assert detector >= 10e6 and 400 <= round(oscillator / 1e6, 6) <= 800 and max(set_to.values()) <= 128
        assert clock.hz == pytest.approx(oscillator / set_to["CLKOS_DIV"])


def test_a_crystal_too_slow_for_the_pll_clocks_the_core_itself():
    assert make_plan(Comb(), find_board("supercon19badge")).clocks == (Clock(8e6),)


@pytest.mark.parametrize("name", ["ICEBreakerPlatform", "iCEBreaker", "icebreaker.ICEBreakerPlatform"])
def test_a_known_board_is_found_by_its_platforms_name_too(name):
    assert find_board(name) is BOARDS["icebreaker"]


@pytest.mark.parametrize(
    ("name", "device", "link_mhz", "baud"),
    [
        ("tinyfpga-bx", "lp8k", 16, None),
        ("blackice_ii", "hx4k", 12.5, 115_200),
        ("ULX3S_85F", "ecp5-85k", 25, 3_000_000),
    ],
)
def test_other_platforms_get_a_slow_link_clock_and_a_link_if_they_have_a_port(name, device, link_mhz, baud):
    plan = make_plan(Comb(), find_board(name))
    assert (plan.board.device, plan.link_hz / 1e6, plan.baud) == (device, link_mhz, baud)


@pytest.mark.parametrize(
    "name",
    [
        *BOARDS,
        "colorlight_5a75b_r7_0",
        *(pytest.param(name, marks=pytest.mark.full) for name in sorted(_platforms())),
    ],
)
def test_every_platform_elaborates_with_a_pin_for_each_port(name):
    board = find_board(name)
    plan = make_plan(Comb(), board, link_pins=("A1", "A2") if name.startswith("butterstick") else ())
    top = Top(plan, plan.clocks[0])
    files = board.open().prepare(top, "top").files
    constraints = files.get("top.pcf") or files["top.lpf"]
    placed = dict(re.findall(r'(?:set_io|LOCATE COMP) "?(\w+)"? (?:SITE )?"?(\w+)', constraints))
    ports = {port for group in top.ports.values() for port in group} | {port for port, _ in top.leds.values()}
    assert "module \\top" in files["top.il"] and (top.leds or top.ports["tx"])
    assert ports <= placed.keys() and len(set(placed.values())) == len(placed)
    if "ulx3s" in name:
        assert [placed[port] for port in top.ports["pulled_up"]] == ["L2", "F1"]


def test_the_identity_follows_the_design_and_not_the_board():
    def identity(spec, board="icebreaker"):
        return make_plan(spec, BOARDS[board]).identity

    specs = [Comb(), Comb(depth=4), Chain(Comb(), Comb(width=6)), Chain(Comb(), Comb(width=6, depth=4))]
    assert len(set(map(identity, specs))) == 4
    assert identity(Comb()) == identity(Comb(), "icestick")
    plan = make_plan(Comb(), BOARDS["icestick"])
    assert replace(plan, lean=True).identity != plan.identity


def test_the_generator_is_the_shift_register_and_stirs_every_bit_of_a_wide_input():
    source = selftest.generator(28)
    bits = [int(bit) for _ in range(50) for bit in f"{next(source):028b}"]
    assert all(bits[n] == 1 ^ bits[n - 28] ^ bits[n - 31] for n in range(31, len(bits)))
    source = selftest.generator(200)
    columns = np.array([[int(bit) for bit in f"{next(source):0200b}"] for _ in range(4096)])
    assert abs(columns.mean(axis=0) - 0.5).max() < 0.1
    assert len(np.unique(columns, axis=1).T) == 200


def test_the_signature_sees_every_bit_the_order_and_a_lost_zero():
    def signature(outputs):
        value = 1
        for word in outputs:
            value = selftest.absorb(value, word)
        return value

    others = [[5, 0, 9 ^ 1 << bit] for bit in range(200)] + [[9, 0, 5], [5, 9], [0, 5, 0, 9]]
    assert signature([5, 0, 9]) not in map(signature, others)


@pytest.mark.parametrize(
    ("spec", "inputs", "outputs"),
    [(Comb(), 4096, 4096), (Comb(keep=256), 16384, 64), (Comb(pace=4096), 256, 256)],
)
def test_the_self_test_is_long_enough_and_no_longer(spec, inputs, outputs):
    test = selftest.self_test(spec)
    assert (test.inputs, test.outputs) == (inputs, outputs)


def test_a_board_names_the_first_output_that_differs():
    tally = Tally(Comb())
    tally.compare(np.array([[1], [2]]), np.array([[1], [2]]))
    tally.compare(np.array([[3], [4], [5]]), np.array([[3], [-4], [0]]))
    assert (tally.mismatches, tally.first_mismatch.transfer, tally.first_mismatch.cycle) == (2, 3, None)
    with pytest.raises(MismatchError, match="at output 3: y is -4, and the model says 4"):
        tally.check()


def test_every_known_board_has_a_device_that_report_takes():
    assert {board.device for board in BOARDS.values()} <= set(DEVICES)


@pytest.mark.parametrize(
    ("resource", "name"),
    [("TRELLIS_COMB", "logic cells"), ("ICESTORM_DSP", "DSP blocks"), ("SB_IO", "SB_IO")],
)
def test_a_shortage_is_put_in_words(resource, name):
    assert shortage(f"Info: {resource}:     9/    8   112%") == f"needs 9 {name} of 8"


@pytest.mark.parametrize(
    "error",
    [
        "Unable to find legal placement for all cells, design is probably at utilisation limit.",
        "Unable to find legal placement for cell 'a' of type 'ICESTORM_LC' after 10001 attempts",
        "Failed to expand region (0, 0) |_> (25, 31) of 5271 ICESTORM_LCs",
        "Routing design failed.",
    ],
)
def test_a_chip_that_is_nearly_full_is_put_in_words(error):
    table = "Info: ICESTORM_LC:  5190/ 5280    98%\nInfo: ICESTORM_RAM:    3/   30    10%\n"
    assert shortage(f"{table}ERROR: {error}\n").startswith("needs 5190 logic cells of 5280")
    assert shortage(f"{table}ERROR: package does not have a pin named 'A1'\n") is None


@pytest.mark.parametrize(
    ("cells", "of", "rams", "device"),
    [
        (5190, 5280, 3, "hx8k"),
        (5190, 5280, 33, "ecp5-25k"),
        (7000, 5280, 3, "ecp5-25k"),
        (900, 1280, 57, "ecp5-85k"),
        (90_000, 83_640, 0, None),
    ],
)
def test_the_device_that_is_advised_has_room(cells, of, rams, device):
    table = needs(f"ICESTORM_LC: {cells}/ {of} 99%\nICESTORM_RAM: {rams}/ 30 9%")
    assert (larger(table) or [None])[0] == device
