import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from despread import AllLag, Bench, Capture, GpsAcquire, InputError, Matched, Satellite, acquire
from despread.commands.core_flags import spec_from_words
from despread.models.cores.code_search import CodeSearch
from despread.models.cores.peak import Peak
from despread.models.options import setting
from despread.models.streams import Stream
from despread.signals import gps_signal


def mended(command, line):
    """The command with the flags that a refusal's line ends in."""
    return f"{command} {re.fullmatch(r'.*; use (.*)', line.strip())[1]}"


@pytest.fixture
def change(follow):
    """Follows advice that is a change of flags, and is the whole end of its line."""
    return lambda core, advice: follow(f"info {core}", f"; {advice}\n", mended(f"info {core}", f"; {advice}"))


@pytest.fixture
def load(follow):
    """Follows advice on a code that `--set` loads into a core of seven chips."""

    def load(core, wrong, advice, right):
        np.save("x.npy", np.arange(20) % 2)
        sim = f"sim {core} --code barker:7 --programmable --input x.npy --output y.npy --set reference="
        follow(sim + wrong, advice, sim + right)

    return load


@pytest.mark.advice("models/cores/all_lag/*.py", "models/dsp/scaling.py")
def test_all_lag(follow, change, load):
    load("all-lag --width 4", "barker:11", "give one of 7", "mseq:3,2")
    load("all-lag --width 4", "sine:7,1,7", "with --reference-width 4", "sine:7,1,7 --reference-width 4")
    core = "all-lag --width 4 --code"
    change(f"{core} golay:a8192", "use --architecture folded --readout frame")
    change(f"{core} barker:7 --form rotating --parity odd", "use --form fixed")
    change(f"{core} barker:7 --units 9 --first-lag 9", "use --first-lag 0 --architecture folded --units 7")
    change(f"{core} sine:8,1,7 --reference-width 2", "use --programmable --reference-width 4")
    change(f"{core} barker:7 --lags 9 --readout parallel --every 3", "use --lags none --readout serial")
    change(f"{core} barker:7 --noise-rms 1", "use --readout peak")
    change(f"{core} barker:7 --readout peak --threshold 9 --false-alarm 0.1", "use --false-alarm none")
    change(f"{core} barker:7 --readout peak --false-alarm 1e-30", "use --false-alarm none")
    change(f"{core} barker:7 --readout peak --width 1 --noise-rms 3", "use --noise-rms none")
    change(f"{core} barker:7 --readout peak --adaptive --lags 3", "use --no-adaptive")
    change(f"{core} barker:7 --threshold 999", "use --readout peak --threshold 127")
    change(f"{core} barker:7 --shift 9", "use --out-width 2 --shift 6")
    change(f"{core} golay:a2048 --programmable --reference-width 9", "use --reference-width none")
    change(f"{core} sine:64,1,127 --samples-per-chip 40 --programmable", "use --no-programmable")
    change(
        f"{core} barker:7 --samples-per-chip 4000",
        "use --samples-per-chip 2340 --architecture folded --readout frame",
    )
    follow(f"info {core} bits:1", "at least two", f"info {core} bits:10")
    follow(f"info {core} golay:a32768", "a shorter code", f"info {core} golay:a32")


@pytest.mark.advice("models/cores/multiplexed/*.py")
def test_multiplexed(follow, change, load):
    load("multiplexed", "barker:11", "give one of 7", "mseq:3,2")
    load("multiplexed", "sine:7,1,7", "give a binary code", "mseq:3,2")
    load("multiplexed", "1,x", "its bits with commas", "1,0,0,0,1,1,1")
    for code in ("barker:5", "chips:0,-1,1,1,1,1,1"):
        load("multiplexed", code, "with --programmable-mask", f"{code} --programmable-mask")
    core = "multiplexed --code barker:7"
    change(f"{core} --readout peak --window 20 --out-width 8", "use --out-width none")
    change(f"{core} --window 21 --lanes 2 --out-width 8", "use --readout peak --out-width none --window 22")
    change(f"{core} --readout peak --window 99999999 --lanes 3", "use --window 16777215")
    change(f"{core} --width 4 --double-buffer", "use --width 1 --programmable")
    change(f"{core} --form rotated --load parallel", "use --load serial")
    change("multiplexed --preset ccsds --threshold 30", "use --threshold none")
    change(f"{core} --readout peak --max-errors 9", "use --max-errors 3")
    change(f"{core} --max-errors 9", "use --max-errors 6")
    change(f"{core} --false-alarm 1e-9", "use --false-alarm none")
    change(f"{core} --threshold 9", "use --threshold 7")
    change(f"{core} --samples-per-chip 4000", "use --samples-per-chip 585")
    follow("info multiplexed --code golay:a8192", "a shorter code", "info multiplexed --code golay:a32")
    follow("info multiplexed --code sine:8,1,7", "the matched core", "info matched --code sine:8,1,7")
    follow(f"info {core} --mask bits:11", "each of the code's 7", f"info {core} --mask bits:1101111")
    follow(f"info {core} --mask bits:0000000", "set its bit to 1", f"info {core} --mask bits:0001000")


@pytest.mark.advice(
    "models/cores/network/*.py",
    "models/cores/matched.py",
    "models/cores/golay.py",
    "models/cores/ls.py",
    but=["TooLargeError"],
)
def test_matched_golay_and_ls(follow, change):
    core = "matched --code barker:7"
    change(f"{core} --threshold 9999 --lanes 2", "use --readout peak --threshold 896 --window 8")
    change(f"{core} --width 1 --noise-rms 3 --false-alarm 1e-9", "use --noise-rms none --false-alarm none")
    change(f"{core} --readout peak --dynamic-range 20", "use --dynamic-range none")
    change("golay --code golay:a8 --pair-gap 3 --outputs a", "use --outputs both")
    change("golay --code golay:a8 --pair-gap 131072", "use --pair-gap 131056")
    change(f"{core} --triggered", "use --readout peak")
    change(f"{core} --readout peak --zone 6", "use --zone 5")
    change(f"{core} --readout peak --window 48 --lanes 4 --zone 5", "use --zone 0")
    change(f"{core} --taps 2 --no-sharing", "use --taps none")
    change("golay --code golay:a256 --samples-per-chip 1024", "use --samples-per-chip 512")
    change("golay --code golay:a8192 --width 48", "use --width 47")
    change("ls --code ls:4,4,3,0,01 --method velsc", "use --method elsc")
    change("ls --code ls:128,2,1,0 --bank", "use --no-bank")
    large = "info golay --code golay:a32768 --ram-cost"
    follow(f"{large} 1000000 --width 24", "a lower --ram-cost", f"{large} 16 --width 24")
    plain = "info matched --code gps:1 --no-sharing --lanes"
    follow(f"{plain} 16", "use fewer lanes", f"{plain} 1")
    follow("info matched --code golay:a32768", "at most 16384", "info matched --code golay:a32")
    follow("info golay --code golay:a8 --delays 1,2", "give --code, or", "info golay --code golay:a8")
    follow("info golay", "give --code, such as 80211ad:a128", "info golay --code 80211ad:a128")
    spec = Matched(code="barker:7", width=1)
    follow(lambda: spec.threshold_for(2), "between 0 and 1", lambda: spec.threshold_for(0.1))
    follow(lambda: spec.threshold_for(1e-9), "a higher rate", lambda: spec.threshold_for(0.1))


@pytest.mark.advice("models/cores/peak/*.py")
def test_the_peak_readout(follow, change):
    core = "matched --code barker:7"
    peak = f"{core} --readout peak"
    change(f"{peak} --threshold 9 --false-alarm 0.1", "use --false-alarm none")
    change(f"{peak} --width 1 --noise-rms 3", "use --noise-rms none")
    change(f"{peak} --false-alarm 1e-30", "use --false-alarm none")
    change(f"{core} --adaptive", "use --readout peak")
    change(f"{peak} --adaptive --programmable-threshold", "use --no-programmable-threshold")
    change(f"{peak} --adaptive --threshold 9", "use --threshold none")
    change("golay --code golay:a1024 --width 48 --readout peak --adaptive", "use --out-width 56")
    change("matched --code barker:7 --readout peak --window 48 --lanes 3 --adaptive", "use --lanes 2")
    change(f"{peak} --zone 5 --triggered", "use --window 16")
    change(f"{peak} --lanes 2", "use --window 8")
    change(f"{peak} --gate 3", "use --gate 0,6")
    change(f"{peak} --gate 3,20", "use --window 21")
    change(f"{peak} --gate 3,20 --lanes 4", "use --window 24 --gate 0,23")
    change("multiplexed --code barker:7 --readout peak --window 99999999", "use --window 16777216")
    source = Stream.of("y", 4)
    follow(
        lambda: Peak(source=source, window=4, threshold=16),
        "use 0 to 15",
        lambda: Peak(source=source, window=4, threshold=15),
    )


def options(**choices):
    return st.fixed_dictionaries({}, optional={name: st.sampled_from(each) for name, each in choices.items()})


SCALED = {"out_width": [3, 20], "shift": [1, 30], "threshold": [3, 10**6], "samples_per_chip": [2]}
PEAKS = {"lanes": [2, 3], "window": [5, 12], "false_alarm": [1e-20, 0.4], "width": [1, 4], **SCALED}
REQUESTS = {
    "all-lag --width 4": options(
        code=["sine:8,1,7", "golay:a256", "golay:a8192"],
        form=["rotating"],
        parity=["odd", "both"],
        readout=["bank", "parallel", "serial", "frame", "peak"],
        architecture=["direct", "folded"],
        programmable=[True],
        reference_width=[2, 9],
        lags=[3, 300],
        first_lag=[2, 300],
        every=[3],
        units=[2, 32],
        **SCALED,
    ),
    "multiplexed": options(
        readout=["detect", "peak"],
        form=["rotated", "or-thresholds"],
        load=["parallel", "serial"],
        polarity=["normal"],
        max_errors=[1, 6, 99],
        bipolar=[True],
        double_buffer=[True],
        programmable_mask=[True],
        programmable_threshold=[True],
        **PEAKS,
    ),
    "matched": options(
        readout=["peak"],
        noise_rms=[3],
        taps=[2],
        sharing=[False],
        adaptive=[True],
        programmable_threshold=[True],
        triggered=[True],
        gate=[(1, 4), (9, 30), (3,)],
        zone=[3, 9],
        dynamic_range=[12],
        **PEAKS,
    ),
}


@pytest.mark.parametrize("core", REQUESTS)
@settings(max_examples=50)
@given(data=st.data())
def test_the_advised_flags_work_at_once(core, data):
    request = {"code": "barker:7"} | data.draw(REQUESTS[core])
    command = " ".join([core, *(setting(name, value) for name, value in request.items())])
    try:
        spec = spec_from_words(command.split())
    except InputError as error:
        spec = spec_from_words(mended(command, str(error)).split())
    assert spec.name == core.split()[0]


@pytest.mark.advice(
    "despread/tasks/acquisition/*.py",
    "despread/commands/acquire.py",
    "despread/captures/tuning.py",
    "models/signals/sky.py",
    "models/signals/systems.py",
)
def test_acquire(follow):
    samples = gps_signal([], 4e6, 2.1)
    np.save("x.npy", samples)
    np.save("real.npy", samples.real)
    good = "acquire x.npy --sample-rate 4M --prn 1 --doppler 0 --ms 1"
    for wrong, advice, right in [
        ("--sample-rate 1M", "needs 2.046M", "--sample-rate 2.046M"),
        ("--sample-rate 16M", "at least 1 ms", "--sample-rate 4M"),
        ("--sample-rate 1e11", "check --sample-rate", "--sample-rate 4M"),
        ("--if 3M", "check --if", "--if 1M"),
        ("--ms 0", "from 1 to 128", "--ms 128"),
        ("--false-alarm 0", "from 1e-12", "--false-alarm 1e-12"),
        ("--prn 33", "use 1 to 32", "--prn 32"),
        ("--prn 128", "--system sbas", "--prn 128 --system sbas"),
        ("--system glonass", "gps, sbas, qzss, galileo", "--system gps"),
        ("--system gps,sbas", "--system gps alone", "--system gps"),
        ("--system galileo", "from 4 to 128", "--system galileo --ms 4 --sample-rate 2.046M"),
        ("--system galileo --ms 4", "at least 4 ms", "--system galileo --ms 4 --sample-rate 2.046M"),
        ("--prn 5-2", "1-8,17", "--prn 1-8,17"),
        ("--doppler 500:0", "give LOW:HIGH", "--doppler 0:500"),
    ]:
        follow(f"{good} {wrong}", advice, f"{good} {right}")
    real = good.replace("x.npy", "real.npy")
    follow(real, "give --if HZ", f"{real} --if 1M")
    np.save("dead.npy", samples.real + 0j)
    dead = good.replace("x.npy", "dead.npy")
    follow(dead, "record both", good)
    follow(dead, "give --if HZ", f"{dead} --if 1M")

    def search(**options):
        return lambda: acquire(
            Capture.of(samples, sample_rate=4e6), **{"prns": [1], "doppler": (0, 0)} | options
        )

    def generate(system, **options):
        return lambda: gps_signal([Satellite(1, 0, 0, 40, system)], 4e6, 1, **options)

    follow(generate("glonass"), "gps, sbas, qzss, galileo", generate("galileo"))
    follow(generate("gps", bandwidth=0), "such as 2.5e6", generate("gps", bandwidth=2.5e6))
    follow(search(prns=[]), "use 1 to 32", search())
    follow(search(systems=[]), "any of gps", search(systems=["gps"]))
    # A bench has all of a board's connection that the search uses.
    with Bench(AllLag(code="barker:7", width=4)) as other, Bench(GpsAcquire()) as gps:
        follow(search(backend=other), "despread build gps-acquire", search(backend=gps))
        with Bench(CodeSearch(code="gps:1-32 qzss:193-202")) as both:
            two = {"systems": "gps,qzss", "prns": None}
            follow(
                search(backend=gps, **two),
                'code-search --code "gps:1-32 qzss:193-202"',
                search(backend=both, **two),
            )
            three = search(backend=both, systems="gps,qzss,galileo", prns=None)
            follow(three, "apart from --system gps,qzss", search(backend=both, **two))
