from pathlib import Path

import pytest

from despread.hdl.blocks import table
from despread.hdl.blocks.filters import bank
from despread.papers import cic
from despread.papers.cic import chip, circuit, mismatch, oversampling, polyphase, power
from despread.papers.claims import Claim, Experiment

# Each experiment's claims: the status, and our figure.
PINNED = {
    mismatch.losses: [
        ("differs", "20.0 dB"),
        ("differs", "32.1 dB"),
        ("differs", "4.6 dB with δ3 = -δ; 6.6 dB with δ3 = δ"),
        ("reproduced", "1.8 dB at 0.5 %"),
    ],
    mismatch.large_mismatches: [
        ("reproduced", "6.1 dB from 3.1 % to 6.3 %"),
        ("differs", "29.6 dB at 6.3 %, with δ3 = -δ"),
    ],
    oversampling.slopes: [
        ("reproduced", "14.9 dB an octave"),
        ("reproduced", "8.9 dB an octave"),
        ("calibrated", "99 (log2 6.6), with δ3 = -δ"),
    ],
    oversampling.tolerated_mismatch: [("differs", "0.11 %, with δ3 = -δ")],
    circuit.low_power_modulator: [
        ("differs", "peaks of 1.09 and 0.83 times the reference, with 0.0014 % of the samples beyond it"),
        ("differs", "78.8 dB"),
    ],
    polyphase.polyphase_components: [
        ("reproduced", "6 columns equal"),
        ("reproduced", "1,6,1 4,4,0"),
        ("reproduced", "1,10,5 5,10,1"),
    ],
    polyphase.noise_formula: [("erratum", "at R1 = 8 the equation gives -9.0 dB, and its case +9.0 dB")],
    polyphase.two_phases: [("reproduced", "64 of 64 outputs equal, at two bits a clock")],
    polyphase.design_procedure: [
        ("calibrated", "N1 = 2, N = 3"),
        ("reproduced", "5, 6 and 15"),
        ("reproduced", "71.5 dB (51.2 dB for both stages together)"),
        ("reproduced", "-0.007 dB"),
    ],
    chip.tone_test: [
        ("reproduced", "85.8 dB"),
        ("differs", "84.7 dB"),
        ("differs", "1.1 dB"),
        ("differs", "59.8 dB"),
        ("reproduced", "84.7 dB, with a peak of 4128"),
    ],
    chip.eye_test: [("reproduced", "96.5 % open")],
    power.gates_and_power: [
        ("differs", "543 LUTs and flip-flops against 622, which is 0.87"),
        ("differs", "1/2.5 of the toggles, with each register of both clocked only when it is enabled"),
    ],
}
QUICK = [
    oversampling.slopes,
    circuit.low_power_modulator,
    polyphase.polyphase_components,
    polyphase.noise_formula,
    polyphase.two_phases,
    polyphase.design_procedure,
]


@pytest.mark.parametrize("experiment", QUICK)
def test_the_quick_experiments(experiment):
    claims = [each for each in experiment(None) if isinstance(each, Claim)]
    assert [(claim.status, claim.ours) for claim in claims] == PINNED[experiment]


@pytest.mark.full
def test_one_command_gives_every_figure(cli):
    result = cli("reproduce cic --output plots --json").json
    pinned = [claim for claims in PINNED.values() for claim in claims]
    assert [(claim["status"], claim["ours"]) for claim in result["claims"]] == pinned
    assert [claim for claim in result["claims"] if "not known" in claim["reason"]] == []

    pairs, tolerated, beside, toggles = ([row[1:] for row in each["rows"]] for each in result["tables"])
    assert pairs == [[85.2, 85.4], [-0.1, -0.2], [31.8, 0.1], [1.7, 5.6], [32.1, 6.6], [32.0, 4.6]]
    assert tolerated == [
        ["4.6 %", "2.2 %", "1.1 %"],
        ["0.58 %", "0.13 %", "0.036 %"],
        ["0.11 %", "0.015 %", "0.0016 %"],
    ]
    assert beside == [[84.5], [81.8], [2.7], [57.6], [0], [-112.3]]
    assert [row[-1] for row in toggles] == [5.6, 0.84, 1.07, 1.15, 2.71, 2.5, 5.23]
    assert {path.stem for path in Path("plots").iterdir()} == {
        "mismatch",
        "mismatch-noise",
        "tolerated-mismatch",
        "ddc-spectra",
        "ddc-eye",
    }


@pytest.mark.parametrize(
    "experiment",
    [
        polyphase.two_phases,
        pytest.param(chip.tone_test, marks=pytest.mark.full),
        pytest.param(power.gates_and_power, marks=pytest.mark.full),
    ],
)
def test_a_wrong_sign_in_the_polyphase_components_fails(cli, monkeypatch, experiment):
    def negated(entries, width, index):
        return table.as_logic([-entry for entry in entries], width, index)

    monkeypatch.setattr(bank, "as_logic", negated)
    monkeypatch.setattr(cic, "EXPERIMENTS", [Experiment(experiment, 1)])
    outcome = cli("reproduce cic")
    assert outcome.status == 1
    assert "model" in outcome.err
