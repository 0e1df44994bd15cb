"""The refusals of the receiver's cores, of chains and of `demod`."""

import random
import re

import numpy as np
import pytest

from despread import (
    Bench,
    Capture,
    Chain,
    Cic,
    Deframer,
    InputError,
    PskReceiver,
    Timing,
    demodulate,
    save_design,
)
from despread.commands.core_flags import spec_from_words
from despread.signals import Bursts, gps_signal, mer_db, pulse_shape, quantize, random_symbols

CIC = "cic --order 2 --rate 4 --width 8"
TIMING = "timing --samples-per-symbol 64 --width 8"


def refusal(words):
    try:
        spec_from_words(words.split())
    except InputError as error:
        return str(error)
    return None


def mended(words, line):
    """The command with each change that the refusal offers, applied as a reader would."""
    cause, _, advice = line.partition("; ")
    inserted = re.match(r"put `(.*) \+` before it; ", advice)
    advice = re.sub(r"^(put `.*` before it|sample .* times as \w+); ", "", advice)
    at = int(named[1]) - 1 if (named := re.match(r"stage (\d+) \S+:", cause)) else 0
    for fix in re.split(r"[;,] or ", advice):
        stages = words.split(" + ")
        for part in fix.split(", and "):
            flags, _, number = part.partition(" for stage ")
            assert "--" in flags, line
            stages[int(number.split()[0]) - 1 if number else at] += " " + flags.removeprefix("use ")
        yield " + ".join([*stages[:at], inserted[1], *stages[at:]] if inserted else stages)


def check(follow, words, advice):
    for each in mended(words, refusal(words)):
        follow(f"info {words}", advice, f"info {each}")


@pytest.mark.advice(
    "models/cores/agc/spec.py",
    "models/cores/carrier/*.py",
    "models/cores/timing/*.py",
    "models/cores/psk_receiver/*.py",
    "models/cores/retiming_cic.py",
)
def test_the_cores(follow):
    follow("info agc --time-constant 1000", "use --time-constant 512")
    for words, advice in [
        (
            "carrier --bandwidth 0.25 --acquisition-bandwidth 0.2 --modulation qpsk --max-offset 0.2",
            "0.25 --max-offset 0.125",
        ),
        ("timing --samples-per-symbol 4 --width 8 --form decimating", "--form interpolating"),
        ("timing --samples-per-symbol 1.5 --width 1 --complex", "--samples-per-symbol 3"),
        ("timing --samples-per-symbol 4 --width 8 --halfband 7", "--form interpolating --halfband 3"),
        ("timing --samples-per-symbol 2 --width 8 --complex --detector gated", "--detector full"),
        (
            "timing --samples-per-symbol 2 --width 8 --acquisition-bandwidth 0.1",
            "--acquisition-bandwidth 0.04",
        ),
        ("timing --samples-per-symbol 1e4 --width 8", "`cic --order 2 --rate 4"),
        ("timing --preset thesis --controller pi", "--threshold"),
        ("timing --samples-per-symbol 12 --width 8 --form dual", "--form decimating"),
        ("timing --samples-per-symbol 20 --width 8 --form dual --halfband 7", "--halfband 3"),
        (f"{TIMING} --form dual --order 4", "--order 3"),
        ("psk-receiver --form dual --rate 8", "--rate 4"),
        ("psk-receiver --form dual --samples-per-symbol 35.9 --max-clock-error 0.1", "--form decimating"),
        ("timing --preset thesis --samples-per-symbol 130", "--ddc-rate 2"),
        (f"{TIMING} --bandwidth 0.2 --acquisition-bandwidth 0.2", "--acquisition-bandwidth 0.1"),
        (f"{TIMING} --width 24 --controller threshold --detector full --threshold 1e-5", "--threshold none"),
        ("psk-receiver --lanes 16 --form decimating", "--lanes 8"),
        ("psk-receiver --samples-per-symbol 2.2", "use --complex"),
        ("psk-receiver --samples-per-symbol 4 --frequency 0.02", "--frequency none"),
        ("psk-receiver --samples-per-symbol 4 --carrier-bandwidth 0.3", "--carrier-bandwidth 0.18"),
        ("psk-receiver --samples-per-symbol 4 --modulation qpsk --roll-off 0.05", "--roll-off 0.1"),
        ("psk-receiver --modulation qpsk --roll-off 0.05", "--roll-off 0.13"),
        ("ddc --order 1 --rate 1 --width 8 --dc-block 4", "--dc-block none"),
        ("carrier --form pipelined --acquisition-bandwidth 0.3", "--form serial"),
        (
            "psk-receiver --timing-bandwidth 0.2 --carrier-bandwidth 0.3 --carrier-acquisition-bandwidth 0.2",
            "--carrier-acquisition-bandwidth 0.3",
        ),
        ("retiming-cic --step 9", "--max-step 7 --step 7"),
        ("retiming-cic --form delay --initial-delay 5000", "--max-delay 4095"),
    ]:
        check(follow, words, advice)


@pytest.mark.parametrize("out_width", [6, 12, 16, 24])
def test_the_threshold_that_is_advised_is_one_count(out_width):
    words = f"{TIMING} --out-width {out_width} --controller threshold --detector full --threshold 1e-8"
    specs = [spec_from_words(each.split()) for each in mended(words, refusal(words))]
    assert [spec.design.loop.controller.threshold for spec in specs] == [1, None]


def test_the_form_that_is_advised_lets_the_loop_receive():
    words = "timing --samples-per-symbol 4 --width 8 --complex --form decimating + carrier --modulation qpsk"
    (fixed,), sent = mended(words, refusal(words)), random_symbols(1000, "qpsk")
    outputs = spec_from_words(fixed.split()).model(quantize(pulse_shape(sent, 4), 8, 30))[600:900]
    assert outputs[:, 3].all()
    assert max(mer_db(outputs[:, :2] @ [1, 1j], sent[lag : lag + 300]) for lag in range(585, 600)) > 25


@pytest.mark.advice(
    "models/chains/chain.py",
    "models/options/draft.py",
    "models/chains/joints.py",
    "models/chains/levels.py",
    "despread/commands/core_flags.py",
)
def test_chains(follow):
    follow(
        "info agc --out-width 4 + timing --samples-per-symbol 4 --width 24 --out-width 6",
        "put an `agc` with its defaults right before stage 2",
        "info agc --out-width 4 + agc + timing --samples-per-symbol 4 --out-width 6",
    )
    for words, advice in [
        ("agc --level 0.02 + timing --samples-per-symbol 4 --out-width 6", "--boost 5 for stage 2"),
        ("agc --complex + timing --samples-per-symbol 16 --boost 6 + carrier --modulation qpsk", "--boost 1"),
        (
            "ddc --order 3 --rate 32 --width 12 --out-width 16 + agc "
            "+ timing --samples-per-symbol 1 + carrier",
            "use --rate 16 for stage 1 (ddc), and --samples-per-symbol 2 for stage 3 (timing)",
        ),
        ("agc + timing --samples-per-symbol 1", "stage 2 (timing): "),
        ("cic --order 4 --rate 64 --width 8 + carrier", "--complex --out-width 16 for stage 1 (cic)"),
        ("carrier --modulation qpsk + deframer --framing ax25 --modulation bpsk", "use --modulation qpsk"),
        (f"{CIC} + agc + carrier", "--complex for stage 1 (cic), and --complex for stage 2 (agc)"),
        (f"cic-interpolator --order 1 --rate 2 --width 8 + {CIC} --programmable", "--no-programmable"),
    ]:
        check(follow, words, advice)
    follow(
        f"info {CIC} + multiplexed --code barker:7",
        "use `matched` in place of stage 2 (multiplexed), with the same --code",
        f"info {CIC} + matched --code barker:7",
    )
    slow = "cic-interpolator --order 1 --rate 2 --width 8 --complex"
    follow(f"info {slow} + carrier", "stage 2 (carrier) needs 17 clocks", f"info {slow}")
    follow("info " + " + ".join(["agc"] * 33), "give 1 to 32", "info " + " + ".join(["agc"] * 32))
    follow(lambda: Chain(Cic), "made of cores", lambda: Chain(Cic(order=1, rate=2, width=8)))
    follow(lambda: Cic(order=1, rate=2).latency, "give it one", lambda: Cic(order=1, rate=2, width=8).latency)
    follow(
        f"info {CIC} + agc --input-spacing 5000",
        "stage 2 (agc): its samples' spacing is 4, not 5000; give this stage --input-spacing 4",
    )
    follow(
        "info agc --fpga up5k + agc --fpga ecp5", "give the chain one --fpga", "info agc + agc --fpga ecp5"
    )
    follow("info --width 8", "give CORE before its options", "info agc --width 8")
    follow("info agc +", "name one on each side", "info agc + agc")
    follow(
        "info agc + agc --levle 0.2",
        "stage 2 (agc): agc has no option '--levle'; did you mean --level",
        "info agc + agc --level 0.2 --save d.toml",
    )
    follow("info agc --design d.toml", "drop agc", "info --design d.toml")


def test_none_takes_an_option_away_from_a_preset_and_from_a_design_file(cli):
    assert "--threshold" in cli("info timing --preset thesis --save d.toml").out
    for start in ("timing --preset thesis", "--design d.toml"):
        parameters = cli(f"info {start} --threshold none --coefficients none --json").json["parameters"]
        assert (parameters["threshold"], parameters["coefficients"], parameters["halfband"]) == (
            None,
            None,
            7,
        )
    assert (
        cli("info cic --preset pdm-microphone --dc-block none + agc --json").json["stages"][0]["parameters"][
            "dc_block"
        ]
        is None
    )


# For each core: what it needs, and values of its options of which many do not go together.
CHOICES = {
    "carrier": {
        "modulation": ["qpsk"],
        "bandwidth": [0.001, 0.3],
        "acquisition-bandwidth": [0.01],
        "max-offset": [0.2],
    },
    "retiming-cic": {
        "order": [1, 7],
        "rate": [2, 4096],
        "width": [1, 32],
        "form": ["delay"],
        "outputs-per-symbol": [2, 64],
        "max-step": [3, 9000],
        "step": [-5, 9000],
        "max-delay": [1, 100],
        "initial-delay": [5, 9000],
        "shift": [3, 63],
    },
    TIMING: {
        "samples-per-symbol": [0.2, 3, 12, 50.7, 130, 5000, 1e9],
        "width": [1, 24, 32],
        "form": ["decimating", "interpolating", "dual"],
        "controller": ["threshold"],
        "detector": ["full", "gated"],
        "bandwidth": [0.05, 0.2],
        "acquisition-bandwidth": [0.001, 0.12, 0.2],
        "damping": [0.3, 10],
        "threshold": [1e-6, 0.1],
        "order": [4, 7],
        "halfband": [7],
        "coefficients": ["1,2,3", "1,2,1"],
        "ddc-rate": [3, 16, 256],
        "lanes": [2, 64],
    },
    "psk-receiver": {
        "samples-per-symbol": [16, 100, 1e6],
        "width": [1, 24],
        "lanes": [3, 64],
        "rate": [2, 7, 8192],
        "order": [1, 7],
        "modulation": ["qpsk"],
        "roll-off": [0.2, 1],
        "timing-bandwidth": [0.001, 0.2],
        "timing-acquisition-bandwidth": [0.01, 0.2],
        "max-clock-error": [0.1],
        "carrier-bandwidth": [0.3],
    },
}


@pytest.mark.parametrize("count", [6, pytest.param(60, marks=pytest.mark.full)])
@pytest.mark.parametrize("core", CHOICES)
def test_the_advice_for_random_options_works_at_once(core, count):
    rng, followed = random.Random(count), 0
    while followed < count:
        flags = [
            f"--{name} {rng.choice(values)}" for name, values in CHOICES[core].items() if rng.random() < 0.3
        ]
        words = " ".join([core, *flags])
        if line := refusal(words):
            followed += 1
            for each in mended(words, line):
                assert refusal(each) is None, (words, line)


@pytest.mark.parametrize("count", [10, pytest.param(150, marks=pytest.mark.full)])
def test_the_advice_for_random_chains_works_at_once(count):
    stages = [
        CIC,
        f"{CIC} --complex",
        f"{CIC} --lanes 8",
        "ddc --order 3 --rate 16 --width 12",
        "agc",
        "agc --width 6",
        "carrier",
    ]
    stages += ["timing --samples-per-symbol 32 --width 8", "matched --code barker:7 --width 4"]
    rng, followed = random.Random(count), 0
    while followed < count:
        row = rng.choices(stages, k=rng.randint(2, 3))
        line = refusal(words := " + ".join(row))
        while surplus := re.search(r"leave out stage (\d)", line or ""):
            del row[int(surplus[1]) - 1]
            line = refusal(words := " + ".join(row))
        if line and "no option mends" not in line:
            followed += 1
            for each in mended(words, line):
                assert refusal(each) is None, (words, line)


@pytest.mark.advice(
    "despread/tasks/demodulation/*.py", "despread/tasks/demodulation/psk/*.py", "despread/commands/demod.py"
)
def test_demod(follow):
    x = Bursts(gap=0, preamble=0, payload=30).samples(4800, 1200)
    np.save("x.npy", x)
    np.save("zeros.npy", 0 * x)
    save_design(Timing(samples_per_symbol=8, width=8), "timing.toml")
    save_design(PskReceiver(timing_acquisition_bandwidth=0.02), "receiver.toml")
    demod = "demod x.npy --sample-rate 4800 --baud 1200 --carrier 0 --output y.npy"
    follow(f"{demod} --baud 0", "give the symbols per second", demod)
    follow(f"{demod} --baud 9600", "check --baud and --sample-rate", demod)
    follow(f"{demod} --framing ccsds", "use ax25 or ax25-g3ruh", f"{demod} --framing ax25")
    follow(f"{demod} --carrier 437M", "or leave it out", demod.replace(" --carrier 0", ""))
    follow(demod.replace("x.npy", "zeros.npy"), "name another capture", demod)
    follow(f"{demod} --design timing.toml", "give a psk-receiver", f"{demod} --design receiver.toml")
    wider = f"{demod} --design receiver.toml --timing-bandwidth 0.03"
    follow(wider, "add --timing-acquisition-bandwidth none")

    def on_a_board(**built):
        with Bench(PskReceiver(**built)) as board:  # a connection is used like a bench
            demodulate(Capture.of(x, sample_rate=4800), 1200, backend=board, modulation="qpsk", roll_off=1)

    follow(
        on_a_board,
        "build it again with --modulation qpsk --roll-off 1.0",
        lambda: on_a_board(modulation="qpsk", roll_off=1),
    )

    def with_a_deframer(**options):
        with Bench(Chain(PskReceiver(), Deframer(framing="ax25"))) as board:
            demodulate(Capture.of(x, sample_rate=4800), 1200, backend=board, **options)

    follow(lambda: with_a_deframer(framing="ax25-g3ruh"), "leave out --framing", with_a_deframer)


@pytest.mark.advice("models/signals/psk.py", "models/signals/bursts.py", "models/signals/gps.py")
def test_signals(follow):
    follow(lambda: random_symbols(4, "8psk"), "or qam64", lambda: random_symbols(4, "qam64"))
    follow(lambda: random_symbols(-1), "give 0 or more", lambda: random_symbols(0))
    follow(lambda: pulse_shape([], 4), "give one or more", lambda: pulse_shape([1], 4))
    follow(lambda: pulse_shape([1], 0), "above 0", lambda: pulse_shape([1], 0.5))
    follow(lambda: pulse_shape([1], 4, roll_off=2), "at most 1", lambda: pulse_shape([1], 4, roll_off=1))
    follow(lambda: pulse_shape([1], 4, clock_error=1), "0.01", lambda: pulse_shape([1], 4, clock_error=0.01))
    follow(lambda: Bursts(modulation="8psk"), "or qpsk", lambda: Bursts(modulation="qpsk").samples(4, 1))
    follow(lambda: Bursts(count=0), "give 1 or more", lambda: Bursts(count=1).samples(4, 1))
    follow(lambda: Bursts().samples(4, 0), "both above 0", lambda: Bursts().samples(4, 1))
    follow(lambda: gps_signal([], 0, 1), "both above 0", lambda: gps_signal([], 4e6, 1))
    follow(lambda: gps_signal([], 4e6, -1), "both above 0", lambda: gps_signal([], 4e6, 1))
