"""What was asked is kept apart from what was chosen, and a core is fitted again to its surroundings."""

import copy
import hashlib
import pickle
from dataclasses import replace

import numpy as np
import pytest

from despread import (
    Chain,
    Cic,
    Ddc,
    GpsAcquire,
    InputError,
    Matched,
    PskReceiver,
    Timing,
    load_design,
    report,
    save_design,
    simulate,
    verilog,
)
from despread.boards.flow.verilog import module_name
from despread.commands.core_flags import spec_from_words
from despread.models.fpga import FPGAS

from forms import all_forms

FLAGSHIPS = [form.spec for form in all_forms() if form.flagship]
FIRST = Cic(order=4, rate=64, width=8, out_width=16)
SECOND = {"order": 4, "rate": 2, "out_width": 16, "fir": "compensator", "fir_taps": 15}
WORDS = (
    "cic --order 4 --rate 64 --width 8 --out-width 16 "
    "+ cic --order 4 --rate 2 --out-width 16 --fir compensator --fir-taps 15"
)


def test_auto_chooses_again_and_a_given_option_stays():
    assert (FIRST.combs, "combs" in FIRST.asked) == ("serial", False)
    assert FIRST.refit(rate=4) == Cic(order=4, rate=4, width=8, out_width=16)
    assert FIRST.refit(rate=4).combs == "parallel"
    with pytest.raises(InputError, match="--combs parallel"):
        FIRST.refit(combs="serial").refit(rate=4)


def test_equality_sees_only_what_was_settled():
    spelled_out = Cic(**FIRST.parameters)
    assert spelled_out == FIRST == replace(FIRST) and hash(spelled_out) == hash(FIRST)
    assert spelled_out.asked == FIRST.parameters != FIRST.asked


def test_an_offer_yields_to_the_user_and_to_a_later_offer():
    assert FIRST.offered(fpga="ecp5").offered(fpga="up5k").fpga == "up5k"
    assert FIRST.offered(fpga="ecp5").refit(rate=32).fpga == "ecp5"
    assert FIRST.refit(fpga="ice40").offered(fpga="ecp5").fpga == "ice40"


@pytest.mark.parametrize("again", [copy.copy, copy.deepcopy, lambda spec: pickle.loads(pickle.dumps(spec))])
def test_a_copy_remembers_what_was_asked(again):
    assert again(FIRST).refit(rate=4) == FIRST.refit(rate=4)
    chain = Chain(FIRST, again(Cic(**SECOND)))
    assert again(chain).offered(fpga="ecp5").stages[1] == chain.stages[1].refit(fpga="ecp5")


def test_a_codes_file_is_read_once(tmp_path):
    (path := tmp_path / "code.txt").write_text("1 -1 1 1")
    spec = Matched(code=f"file:{path}")
    path.unlink()
    assert spec.refit(width=4).code == spec.code


def test_a_chain_is_the_same_from_python_as_from_flags():
    wanted = spec_from_words(WORDS.split())
    assert Chain(FIRST, Cic(**SECOND)) == Chain(FIRST, Cic(**SECOND, width=16)) == wanted
    assert (wanted.interval, wanted.stages[1].input_spacing, wanted.stages[1].fir_form) == (1, 64, "serial")
    samples = np.random.default_rng(0).integers(-128, 128, 8192)
    assert np.array_equal(wanted.model(samples), Cic(**SECOND, width=16).model(FIRST.model(samples)))


def test_a_chain_that_shares_logic_gives_the_numbers_of_the_first_release():
    """The digest is of what that release's model made of these samples."""
    samples = np.frombuffer(hashlib.shake_128(b"despread").digest(16384), np.int8)
    outputs = Chain(FIRST, Cic(**SECOND)).model(samples).astype("<i8")
    assert hashlib.sha256(outputs.tobytes()).hexdigest()[:16] == "f8d56f29b894cafc"


def test_a_chain_fills_in_what_a_stage_was_not_given():
    ddc = Ddc(order=2, rate=4, width=4, lanes=8, out_width=6)
    matched = Chain(ddc, Matched(code="barker:7")).stages[1]
    assert matched == Matched(code="barker:7", width=6, complex=True, lanes=2)
    assert Chain(ddc, Matched(code="barker:7", width=9)).stages[1].width == 9
    # In another chain, it takes what that one gives.
    assert Chain(FIRST, matched).stages[1] == Matched(code="barker:7", width=16)


def test_a_stage_may_ask_for_what_only_its_spacing_allows():
    assert spec_from_words(f"{WORDS} --fir-form serial".split()).interval == 1
    assert Chain(FIRST, Cic(**SECOND, fir_form="serial")).interval == 1


@pytest.mark.parametrize(
    "use",
    [verilog, Chain, report, lambda core: core.model([0]), lambda core: simulate(core, [0])],
)
def test_a_core_with_no_width_is_refused_alone(use):
    with pytest.raises(InputError, match="this cic has no width; give it one"):
        use(Cic(**SECOND))


def test_a_core_with_no_width_has_its_other_options_checked():
    with pytest.raises(InputError, match="--order 9 is out of range"):
        Cic(order=9, rate=2)
    with pytest.raises(TypeError, match="unexpected keyword argument 'rat'"):
        Cic(**SECOND).refit(rat=4)
    assert Cic(**SECOND).refit(width=16) == Cic(**SECOND, width=16)


def test_bursts_and_programmable_rates_leave_only_what_is_certain():
    def second(**first):
        return Chain(FIRST.refit(**first), Cic(**SECOND)).stages[1]

    assert second(channels=2, combs="parallel").interval == 1
    assert second(channels=2).interval == 64
    assert second(programmable=True).input_spacing <= 2
    assert second(programmable=True, factor=32, architecture="polyphase").input_spacing == 32


def test_the_chains_spacing_and_chip_reach_every_stage():
    first = Cic(order=4, rate=2, width=8, out_width=16)
    chain = Chain(first, Cic(**SECOND), input_spacing=32, fpga="ecp5")
    assert chain.stages[1].input_spacing == 64 and 1 < chain.interval <= 32
    assert [stage.fpga for stage in chain.stages] == ["ecp5", "ecp5"]
    assert Chain(first.refit(input_spacing=32), Cic(**SECOND, fpga="ecp5")) == chain
    assert Chain(Chain(first, input_spacing=32, fpga="ecp5"), Cic(**SECOND)) == chain
    assert chain.refit(input_spacing=1, fpga="ice40") == Chain(first, Cic(**SECOND))
    assert Chain(first, Cic(**SECOND, fpga="ice40")).offered(fpga="ecp5").fpga == "ice40"


def test_a_spacing_that_a_stage_cannot_use_leaves_it_as_it_was():
    stages = (
        FIRST,
        Cic(order=2, rate=2, width=16, architecture="polyphase"),
        Matched(code="barker:5", width=18),
    )
    assert Chain(*stages).stages == stages


def test_a_design_file_is_all_explicit(tmp_path):
    save_design(Cic(**SECOND, width=16), path := tmp_path / "d.toml")
    loaded = load_design(path)
    assert Chain(FIRST, loaded).stages[1] == loaded == loaded.offered(fpga="ecp5")
    path.write_text('format = 1\ncore = "cic"\n[parameters]\norder = 4\nrate = 64\nwidth = 8')
    assert load_design(path).asked == Cic(order=4, rate=64, width=8).parameters


def test_a_chain_of_the_first_release_keeps_its_choices_and_its_name(tmp_path):
    plain = Chain(FIRST, Cic(**SECOND, input_spacing=1, slice=14))
    save_design(plain, path := tmp_path / "d.toml")
    lines = path.read_text().splitlines()
    path.write_text("\n".join(line for line in lines if not line.startswith(("fpga", "input_spacing"))))
    assert load_design(path) == plain and module_name(plain) == "chain_010ee0f3"


def test_a_written_chain_that_gives_a_spacing_passes_it_on(tmp_path):
    stage = '[[stages]]\ncore = "cic"\n[stages.parameters]\norder = 4\nrate = 4\nwidth = 8\n'
    (path := tmp_path / "d.toml").write_text(
        f'format = 1\ncore = "chain"\nparameters.input_spacing = 16\n{stage}'
    )
    assert load_design(path).stages[0] == Cic(order=4, rate=4, width=8, input_spacing=16)


@pytest.mark.parametrize("spec", FLAGSHIPS, ids=lambda spec: spec.name)
def test_every_core_takes_a_spacing_and_a_chip_and_keeps_its_numbers(spec, tmp_path):
    samples = spec.input.random(np.random.default_rng(1), 1024)
    expected = spec.engine().feed(samples).values
    for fpga, spacing in zip(FPGAS, (2, 7, 40, 1 << 24), strict=True):
        fitted = spec.refit(fpga=fpga, input_spacing=spacing)
        assert fitted.interval <= max(spacing, spec.interval) and module_name(fitted) != module_name(spec)
        assert np.array_equal(fitted.engine().feed(samples).values, expected)
        save_design(fitted, tmp_path / "d.toml")
        loaded = load_design(tmp_path / "d.toml")
        assert (loaded, loaded.interval, loaded.latency) == (fitted, fitted.interval, fitted.latency)


def test_the_search_takes_a_smaller_batch_where_it_has_time():
    searches = [GpsAcquire(input_spacing=spacing) for spacing in (1, 6, 12, 10_000)]
    assert [(each.batch, each.interval) for each in searches] == [(205, 6), (205, 6), (93, 12), (2, 513)]


def test_receivers_pass_the_spacing_to_their_downconverter():
    receiver = PskReceiver(samples_per_symbol=128, input_spacing=32, order=4)
    timing = Timing(samples_per_symbol=256, width=8, ddc_rate=4, input_spacing=32)
    assert (receiver.stages[0].combs, timing.stages[0].input_spacing) == ("serial", 32)
    assert receiver.refit(input_spacing=1).stages[0].combs == "parallel"


def test_a_mixer_takes_fast_multipliers_where_there_are_enough():
    ddc = Ddc(order=2, rate=32, width=8, frequency=0.1)
    assert [ddc.refit(fpga=fpga).dsp for fpga in ("ice40", "up5k", "ecp5", "xilinx")] == [
        False,
        False,
        True,
        True,
    ]
    ecp5 = ddc.refit(fpga="ecp5")
    assert not any(
        ecp5.refit(**change).dsp for change in ({"dsp": False}, {"lanes": 16}, {"lanes": 8, "width": 19})
    )
    assert PskReceiver(frequency=0.1, fpga="ecp5").uses_multipliers
