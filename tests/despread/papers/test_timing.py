import numpy as np
import pytest

from despread import RetimingCic
from despread.hdl.cores.retiming_cic import dual
from despread.papers import reproduce
from despread.papers.claims import Claim
from despread.papers.timing import blocks, glitch, interferer, jitter, receiving, several

QUICK = [
    (
        "§5.2, eqs. 5.11 and 5.12",
        "reproduced",
        "8.205, by steps of 1 to 2; 0 slips, against 55 with steps of one",
    ),
    ("§5.3.1, eq. 5.21", "reproduced", "1, 2, 3, 4 for N = 1 to 4"),
    ("§5.3.2, Fig. 5.10", "reproduced", "0 of 384, under 17 steps each at orders 2 and 3"),
    ("§5.4.1, eq. 5.31", "reproduced", "within 5.5 % in 6 cases"),
    ("§5.4.1, eqs. 5.33 and 5.34", "reproduced", "-1.4 to -0.4 dB from it; -2.4 dB in that range"),
    ("§5.4.3", "erratum", "0.00060"),
]
SLOW = [
    ("§5.4.3, from Fig. 5.15", "reproduced", "57.7 dB; 60.4 dB with the tone's level at the input"),
    ("§5.4.2, Fig. 5.15", "reproduced", "3.3 dB"),
    ("§5.4.2, Fig. 5.15", "reproduced", "6.0 dB"),
    ("§5.4.2, Fig. 5.15", "reproduced", "1.5 to 4.3 dB"),
    ("§5.4.2, Fig. 5.16", "reproduced", "2.6 dB, from OSR 64 to 1024 at α = 2^-14"),
    ("§5.5 B, from Fig. 5.16", "reproduced", "47.1 dB"),
    ("§5.5 A, Fig. 5.18", "reproduced", "0 wrong bits; within 0.068 symbol"),
    ("§5.5 A, Fig. 5.19", "reproduced", "0 wrong bits; within 0.084 symbol"),
    ("§5.5 B", "calibrated", "14.1 dB"),
    ("§5.5 B", "differs", "1.90 dB"),
    ("§5.5 B", "differs", "13.6 dB"),
    ("§5.5 B", "differs", "2.04 dB"),
    ("§5.5 B", "differs", "0.5 dB; -2.9 dB if the signal is as weak without it as with it"),
    ("§5.6.2, Fig. 5.24", "differs", "0 to 60 samples, median 28"),
    ("§5.6.2, Fig. 5.24", "differs", "within that from 2 of 25 phases; median peak 0.26"),
    ("§5.6.2", "calibrated", "0.69"),
    ("§5.6.2", "differs", "0.53 to 0.85"),
    ("§5.6.2", "differs", "1.02 dB"),
    ("§5.6.1 B, Table 5.2", "differs", "20.8 %, 17.4 % and 19.7 % of the LUTs and flip-flops"),
    ("§5.6.1 B, Table 5.2", "differs", "6.5 % of the switching activity"),
    ("§5.6.1 B", "reproduced", "7.6 % of the switching activity"),
]


def pinned(results):
    return [(claim.source, claim.status, claim.ours) for claim in results if isinstance(claim, Claim)]


def test_the_steps_the_glitch_and_the_jitter():
    experiments = several.steps, glitch.plain, glitch.dual, jitter.moments, jitter.design_example
    assert pinned(result for run in experiments for result in run(None)) == QUICK


def test_the_snr_under_a_tone_and_its_estimate():
    assert interferer.snr_db(256, 2**-12, "model") == pytest.approx(57.7, abs=0.05)
    # Eq. 5.41 by hand has the spurs 8 to 16 and the least h. The largest h is 71/64 of that.
    by_hand = 20 * np.log10(256 * 64 / 71) - 10 * np.log10(2 * sum(k**-2 for k in range(8, 17)))
    assert interferer.estimate_db(256, 2**-12) == pytest.approx(by_hand)


def test_the_measure_of_the_eye_turns_the_thesiss_spread_into_its_loss():
    assert receiving.eye_loss_db(np.linspace(0.6, 0.8, 1001)) == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize("modulator", [receiving.SECOND_ORDER, receiving.FOURTH_ORDER])
def test_the_modulators_keep_the_envelopes_phase_and_time(modulator):
    n = np.arange(1 << 14)
    envelope = 0.5 * np.exp(2j * np.pi * n / 128)
    levels = 2 * receiving.if_bits(envelope, modulator) - 1
    # A sample of delay would turn it by 0.05.
    assert abs(np.angle(np.vdot(envelope * 1j ** (n % 4), levels))) < 0.01


def test_a_wrong_sign_in_the_combs_fails_the_reproduction(cli, monkeypatch):
    monkeypatch.setattr(dual, "add_with_carry", lambda word, inverted, carry: word + ~inverted)
    outcome = cli("reproduce timing")
    assert outcome.status == 1 and "retiming-cic differs from its model" in outcome.err


@pytest.mark.full
def test_toggles_are_put_down_to_the_block_that_makes_them():
    core, names = RetimingCic(order=2, rate=8, width=4), ("integrators", "counters")
    noise = np.random.default_rng(0).integers(-8, 8, (1024, 1))
    idle, busy = (blocks.measure(core, names, rows) for rows in (0 * noise, noise))
    assert idle["integrators"].toggles == pytest.approx(2 * 1024 * idle["integrators"].flip_flops, rel=0.01)
    assert busy["integrators"].toggles > 1.2 * idle["integrators"].toggles
    assert busy["counters"].toggles == idle["counters"].toggles > 0


@pytest.mark.full
def test_every_claims_status_and_figure(tmp_path):
    claims, (*_, beyond, cells) = reproduce("timing", folder=tmp_path)
    assert pinned(claims) == QUICK + SLOW
    assert [result for _, result in beyond.rows] == [
        "0.90 ± 0.08 dB",
        "23.2 to 26.9 dB",
        "0 slips, 19.3 dB of MER",
        "0 slips, 19.4 dB of MER",
    ]
    assert cells.rows[-1] == ["total", 2321, 1565.4, 532, 562, 2, 100]
    assert len(list(tmp_path.glob("*.png"))) == 7
