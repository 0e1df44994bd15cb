"""Rows of the modem's cores: each is refused with a fix, or recovers a signal from outside the product."""

from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

from despread import (
    Agc,
    Carrier,
    Chain,
    Deframer,
    InputError,
    PskReceiver,
    Timing,
    Traffic,
    load_design,
    save_design,
    simulate,
)
from despread.boards.plan import make_plan
from despread.boards.platforms import find_board
from despread.boards.selftest import self_test
from despread.commands.core_flags import spec_from_words
from despread.kit.vectors import vectors
from despread.signals import pulse_shape

from support.link import Link

FULL = pytest.mark.full
TIMING = "timing --samples-per-symbol 4 --width 8 --complex"
RECEIVER = "psk-receiver --samples-per-symbol 5"
AX25 = "deframer --framing ax25-g3ruh"
QPSK = "carrier --modulation qpsk"
DDC = "ddc --order 1 --rate 1 --width 8 --out-width 8"
LATER = "timing --samples-per-symbol 4"


def core(words):
    return spec_from_words(words.split())


@pytest.mark.advice("models/chains/modem.py")
def test_rows_that_cannot_receive_are_refused(follow):
    for refused, advice, mended in [
        (f"{RECEIVER} + {LATER}", "leave out stage 2 (timing)", RECEIVER),
        (f"{QPSK} + {LATER}", "put it behind stage 2", f"{TIMING} + {QPSK}"),
        (f"{RECEIVER} + {QPSK}", "--modulation bpsk for stage 2", f"{RECEIVER} + carrier --modulation bpsk"),
        (f"{AX25} + agc", "end the chain with the deframer", AX25),
        (f"{TIMING} + {AX25}", "put `carrier +` before stage 2", f"{TIMING} + carrier + {AX25}"),
        (f"{DDC} + {AX25}", "put `timing` and `carrier`", f"{DDC} + {LATER} + carrier + {AX25}"),
        (f"{TIMING} --detector sign + {QPSK}", "--detector full", f"{TIMING} --detector full + {QPSK}"),
        (f"{TIMING} --roll-off 0.05 + {QPSK}", "--roll-off 0.1 ", f"{TIMING} --roll-off 0.1 + {QPSK}"),
        (
            f"{DDC} --frequency 0.03 + {LATER} + carrier",
            "mirror image; use --complex for stage 1",
            f"{DDC} --frequency 0.03 --complex + {LATER} + carrier",
        ),
    ]:
        follow(partial(core, refused), advice, partial(core, mended))


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (f"{TIMING} + {TIMING}", "leave out stage 2"),
        (f"{QPSK} + {TIMING}", "put it behind stage 2"),
        (f"{AX25} + agc --width 6", "end the chain with the deframer"),
        (f"ddc --order 3 --rate 16 --width 12 + {TIMING} + {AX25}", "put `carrier +` before stage 3"),
    ],
)
def test_no_widths_are_advised_for_a_row_that_would_be_refused_with_them(words, advice):
    with pytest.raises(InputError) as refusal:
        core(words)
    assert advice in str(refusal.value)


@pytest.mark.parametrize("roll_off", [0.13, 0.15, 0.19])
def test_decimating_qpsk_at_a_small_roll_off_has_no_error(roll_off, tmp_path):
    spec = PskReceiver(samples_per_symbol=32, width=12, modulation="qpsk", roll_off=roll_off)
    save_design(spec, tmp_path / "design.toml")
    assert load_design(tmp_path / "design.toml").stages == spec.stages
    link = Link(32, count=2500, roll_off=roll_off, carrier=0.25, seed=2)
    assert link.error_rate(spec.model(link.samples(spec, 614)), skip=1000) == 0


@pytest.mark.parametrize(("modulation", "least"), [("bpsk", 0.48), ("qpsk", 0.66)])
def test_a_real_if_is_refused_on_its_image_and_received_beside_it(modulation, least):
    def receiver(carrier):
        return PskReceiver(samples_per_symbol=16, modulation=modulation, frequency=carrier / 16)

    with pytest.raises(InputError, match="mirror image"):
        receiver(least - 0.02)
    spec, link = receiver(least), Link(16, modulation, 2000, roll_off=0.5, carrier=least / 16)
    assert link.error_rate(spec.model(link.samples(spec, 5000)), skip=1000) == 0


QPSK_FILE = 'core = "psk-receiver"\n[parameters]\nmodulation = "qpsk"\nroll_off = 0.15\n'
CHAIN_FILE = (
    'core = "chain"\n[[stages]]\ncore = "carrier"\n[stages.parameters]\nmodulation = "qpsk"\n'
    '[[stages]]\ncore = "timing"\n[stages.parameters]\nsamples_per_symbol = 16\nwidth = 9\ncomplex = true\n'
)


def loaded(path, version, text):
    path.write_text(f"format = {version}\n{text}")
    return load_design(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(f"{QPSK_FILE}frequency = 0.001", "mirror image"), (CHAIN_FILE, "put it behind stage 2")],
    ids=["receiver", "chain"],
)
def test_only_format_1_opens_what_a_request_would_not_get(text, cause, tmp_path):
    path = tmp_path / "design.toml"
    with pytest.raises(InputError, match=cause):
        loaded(path, 2, text)
    spec = loaded(path, 1, text).refit(free_running=True)
    save_design(spec, path)
    assert load_design(path) == spec
    spec.plot(Figure())


def test_only_format_1_keeps_the_wide_timing_loop_and_is_kept_for_that(tmp_path):
    path = tmp_path / "design.toml"
    asked = PskReceiver(modulation="qpsk", roll_off=0.15)
    assert loaded(path, 2, QPSK_FILE).timing == asked.timing
    save_design(loaded(path, 1, QPSK_FILE), path)
    assert load_design(path).timing.acquisition_bandwidth == 0.1 > asked.timing.acquisition_bandwidth
    save_design(loaded(path, 1, 'core = "psk-receiver"'), path)
    assert path.read_text().startswith("format = 2")
    with pytest.raises(InputError, match="no option 'exempt'"):
        loaded(path, 2, f"{QPSK_FILE}exempt = true")


@pytest.mark.parametrize(("samples_per_symbol", "roll_off"), [(2, 0.05), (2.5, 0.07), (4, 0.05), (4, 0.1)])
def test_the_timing_loop_takes_its_own_defaults(samples_per_symbol, roll_off):
    timing = Timing(samples_per_symbol=samples_per_symbol, width=12, complex=True, roll_off=roll_off)
    assert timing.detector == "full" and timing.form_design.keeps_up
    with pytest.raises(InputError, match="use --acquisition-bandwidth"):
        timing.refit(acquisition_bandwidth=0.025)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("options", [{"framing": "ax25-g3ruh"}, {"framing": "ccsds", "length": 18}], ids=str)
def test_frames_come_at_any_phase_from_two_samples_per_symbol(options, modulation):
    receiver = PskReceiver(samples_per_symbol=2, width=10, complex=True, frequency=0, modulation=modulation)
    chain, frames = Chain(receiver, Deframer(**options)), [bytes(range(16)), b"\xff" * 16]
    symbols = chain.stages[-1].symbols(frames, idle=100)

    class Frames(Link):
        sent = symbols + 0j

    link = Frames(2, count=len(symbols))
    for eighths in range(8):
        wave = link.wave() * np.exp(0.25j * np.pi * eighths)
        assert Deframer.frames(chain.model(link.samples(chain, 100, wave))) == frames


@pytest.mark.parametrize(
    "words",
    [
        "psk-receiver --samples-per-symbol 4 --width 10 --complex --frequency 0",
        pytest.param("psk-receiver --samples-per-symbol 32 --width 10 --complex --frequency 0", marks=FULL),
        pytest.param("timing --samples-per-symbol 4 --width 10 --complex + carrier", marks=FULL),
        pytest.param("timing --samples-per-symbol 16 --width 10 --complex + carrier", marks=FULL),
    ],
)
def test_clean_flags_with_no_scrambler_cost_no_frame_at_any_timing(words):
    chain, frames = core(f"{words} + deframer --framing ax25"), [bytes(range(40)), b"\xff" * 40]
    sent = np.pad(chain.stages[-1].symbols(frames, idle=40), (2, 30))
    for step in range(40):
        wave = pulse_shape(sent, chain.stages[0].samples_per_symbol, roll_off=0.35, delay=step / 40)
        samples = np.round(200 * wave * np.exp(1j * step) / np.abs(wave).max())
        assert Deframer.frames(chain.model(samples)) == frames, step


@pytest.mark.parametrize(
    "words",
    [
        f"{RECEIVER} + {AX25}",
        f"{DDC} + agc + {LATER} + {QPSK} + deframer --framing ccsds --length 20",
        pytest.param(f"psk-receiver --samples-per-symbol 40 --frequency 0.03125 + {AX25}", marks=FULL),
    ],
)
def test_a_whole_receivers_test_bench_has_frames_to_check(words):
    spec = core(words)
    assert len(vectors(spec).transfers["m_axis"].lines) >= spec.stages[-1].shortest


def test_a_chain_folds_its_carrier_loop_where_the_symbols_are_far_apart(tmp_path):
    spec = core(f"{TIMING} --input-spacing 32 + carrier")
    save_design(spec, tmp_path / "design.toml")
    assert spec.stages[1].folded and spec.interval <= 32 and load_design(tmp_path / "design.toml") == spec
    assert core(f"{TIMING} + carrier").interval == 1


def test_the_self_test_does_not_wait_for_frames_in_noise():
    assert self_test(Deframer(framing="ax25")).inputs == 4096


@pytest.mark.advice("boards/room.py")
def test_a_receiver_that_would_crowd_the_icebreaker_is_refused_at_once(follow):
    def plan(spacing):
        spec = core(f"{RECEIVER} --frequency 0.25 --input-spacing {spacing} + {AX25}")
        return make_plan(spec.offered(fpga="up5k"), find_board("icebreaker"))

    follow(lambda: plan(1), "use --input-spacing 32", lambda: plan(32))


@FULL
@pytest.mark.parametrize(("width", "out_width", "level"), [(16, 8, 0.3), (3, 14, 1), (12, 4, 0.05)])
def test_the_serial_amplifier_saturates_and_rounds_as_the_parallel_one(width, out_width, level):
    spec = Agc(width=width, out_width=out_width, level=level, time_constant=32, input_spacing=64)
    count = 40
    noise = spec.input.random(np.random.default_rng(0), 96 * count)
    samples = noise >> np.repeat(np.resize([width, width, 0, width // 2], 3 * count), 32)[:, None]
    assert spec.serial
    assert np.array_equal(
        simulate(spec, samples, "compiled").outputs, spec.refit(input_spacing=1).model(samples)
    )


@FULL
@pytest.mark.parametrize(
    "options",
    [
        {"samples_per_symbol": 5, "input_spacing": 32},
        {"samples_per_symbol": 3, "modulation": "qpsk", "free_running": True},
        {"samples_per_symbol": 40, "frequency": 0.03125, "free_running": True},
    ],
    ids=str,
)
def test_a_up5ks_netlist_equals_the_model(options):
    spec = PskReceiver(fpga="up5k", **options)
    link = Link(spec.samples_per_symbol, spec.modulation, 600, carrier=spec.frequency or 0.25, es_n0_db=20)
    outputs = simulate(spec, link.samples(spec, 15000), "netlist", traffic=Traffic(0.1, 0)).outputs
    assert spec.multipliers >= 6 and outputs[-30, 3:].all()


@FULL
def test_a_folded_carrier_loop_equals_the_model_under_stalls():
    spec = Carrier(form="pipelined", modulation="qpsk", input_spacing=40)
    symbols = Link(1).sent[:1500] * np.exp(0.1j * np.arange(1500))
    outputs = simulate(spec, np.round(120 * symbols), "compiled", traffic=Traffic(0.3, 0.6)).outputs
    assert spec.folded and outputs[-1, 3]
