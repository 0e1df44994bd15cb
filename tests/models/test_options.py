from pathlib import Path

import numpy as np
import pytest

from despread import Cic, Golay, InputError, load_design
from despread.catalogue import CORES, spec_class
from despread.models.options import options_of, setting

CIC = "cic --order 3 --rate 64 --width 8"
DESIGN = 'format = 1\ncore = "cic"\n[parameters]\norder = 3\nwidth = 8\n'


@pytest.mark.parametrize("core", CORES)
def test_none_takes_away_every_option_that_may_be_left_out(core):
    for each in options_of(spec_class(core)):
        if each.optional:
            assert setting(each.name, None) == f"{each.flag} none"
            assert each.parse("none") is None and each.check("None") is None
        elif each.kind in (int, float) and not each.read:
            with pytest.raises(InputError, match="not 'none'"):
                each.parse("none")


def test_none_overrides_a_preset_and_a_design_file(cli):
    preset = next(name for name, options in Cic.presets.items() if options.get("dc_block"))
    assert cli(f"info cic --preset {preset} --dc-block none --json").json["parameters"]["dc_block"] is None
    assert cli(f"info {CIC} --dc-block 8 --out-width 12 --save d.toml --json").json["parameters"]["dc_block"]
    assert cli("info --design d.toml --dc-block none --json").json["parameters"]["dc_block"] is None
    Path("d.toml").write_text(DESIGN + 'rate = 64\ndc_block = "none"')
    assert load_design("d.toml") == Cic(order=3, rate=64, width=8)


@pytest.mark.parametrize("rate", [64.0, np.float32(64), np.float64(3_072_000) / 48_000])
def test_a_whole_float_is_a_whole_number(rate):
    spec = Cic(order=3, rate=rate, width=8.0)
    assert spec == Cic(order=3, rate=64, width=8) and type(spec.rate) is type(spec.width) is int


def test_whole_floats_in_lists_flags_and_design_files(cli):
    assert repr(Golay(delays=2.0 ** np.arange(2), weights=np.ones(2), width=4).delays) == "(1, 2)"
    Path("d.toml").write_text(DESIGN + "rate = 64.0")
    plain = cli(f"info {CIC} --json").out
    assert cli("info --design d.toml --json").out == cli(f"info {CIC} --rate 6.4e1 --json").out == plain


@pytest.mark.parametrize("rate", [64.5, 63.99999999999999, float("nan"), float("inf"), 2.0**53, True])
def test_another_float_is_refused(cli, rate):
    with pytest.raises(InputError, match="--rate must be a whole number"):
        Cic(order=3, rate=rate, width=8)
    assert cli(f"info {CIC} --rate {rate}").refused("--rate must be a whole number")


def test_a_choice_is_taken_in_any_letter_case():
    plain = Cic(order=3, rate=64, width=8, architecture="polyphase")
    assert Cic(order=3, rate=64, width=8, architecture="Polyphase") == plain
