"""The cores by name. Nothing is imported until it is asked for."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from despread.models.errors import InputError

if TYPE_CHECKING:
    from despread.models.options.draft import Draft
    from despread.models.spec import Spec


class Entry(NamedTuple):
    """Where a core's spec is: `despread.models.cores.<family>.<spec>`."""

    family: str
    spec: str
    summary: str  # for a list of cores
    about: str = ""  # what the core is, to open its help
    example: str = ""  # the options in its help's examples: a design that fits an iCEBreaker
    signal: str = ""  # for a core that gives nothing on noise: Python, with despread as d, for its input


CORES = {
    "all-lag": Entry(
        "all_lag",
        "AllLag",
        "correlation at every lag of a code, for each sample",
        about="all-lag correlates the latest samples with every lag (cyclic shift) of a code, and updates "
        "them all with each sample. It finds a code's phase after a single period of the code.",
        example="--code mseq:6,5 --width 4 --form rotating --readout peak",
    ),
    "gps-acquire": Entry(
        "gps_acquire",
        "GpsAcquire",
        "GPS L1 C/A search over code phase",
        about="gps-acquire searches every code phase of one GPS L1 C/A satellite at one Doppler shift, and "
        "gives the strongest. It takes 4-bit I and Q at 2.046 MS/s. To find the satellites in a "
        "recording, use `despread acquire`.",
        example="--prn 5 --doppler 1500 --periods 4",
    ),
    "code-search": Entry(
        "code_search",
        "CodeSearch",
        "search for any code over code phase and frequency",
        about="code-search searches every code phase of one stored or loaded code at one Doppler shift, sums "
        "over many periods, and gives the strongest. It takes 4-bit I and Q at two samples per chip, or at "
        "four with --boc.",
        example="--code gold:7,0-7 --chip-rate 100kHz --doppler 400 --periods 4",
    ),
    "tracker": Entry(
        "tracker",
        "Tracker",
        "tracking channels for any code, loops included",
        about="tracker follows the code and the carrier of spread-spectrum signals that a search has found, "
        "and gives a prompt sum for each code period. Its channels share one datapath, and all loops close "
        "in hardware. To track the signals in a recording, use `despread track` or `despread demod --code`.",
        example="--code gold:7,3 --samples-per-chip 4",
    ),
    "dsss-receiver": Entry(
        "dsss_receiver",
        "DsssReceiver",
        "a search beside tracking channels, on one input",
        about="dsss-receiver is a code-search and a tracker on one input of I and Q, for GPS or any other "
        "direct-sequence signal. Its search sweeps Doppler bins, and gives rows from which a host or your "
        "own logic starts the channels.",
        example="--code gold:7,3 --width 2",
    ),
    "multiplexed": Entry(
        "multiplexed",
        "Multiplexed",
        "binary correlator, many bits per clock",
        about="multiplexed compares a stream of bits with a code, at up to 32 bits in each clock. It counts "
        "the bits that agree, or flags each match, as a sync-word detector does.",
        example="--code hex:1acffc1d --lanes 8 --readout detect --max-errors 3",
    ),
    "matched": Entry(
        "matched",
        "Matched",
        "matched filter for any fixed code",
        about="matched is the matched filter of any fixed code. It gives the correlation for each sample, "
        "or the peak and the first arrival in each window.",
        example="--code barker:13 --width 4",
    ),
    "golay": Entry(
        "golay",
        "Golay",
        "efficient correlator for a Golay pair",
        about="golay correlates with both sequences of a Golay complementary pair, such as those of IEEE "
        "802.11ad. It needs far fewer adders than a matched filter of the same length.",
        example="--code 80211ad:a128 --width 4",
    ),
    "ls": Entry(
        "ls",
        "Ls",
        "efficient correlator for loosely synchronised codes",
        about="ls correlates with a loosely synchronised (LS) code, or with its whole family. These codes "
        "have no sidelobes and no crosstalk near the peak, so several transmitters can range at once.",
        example="--code ls:4,16,15,1 --width 4",
    ),
    "spreader": Entry(
        "spreader",
        "Spreader",
        "transmitter of a code, on a carrier or at baseband",
        about="spreader sends a code, a Golay pair, or data bits times a code, once for each trigger or for "
        "ever. It gives samples for a converter, or one pin for a transducer.",
        example="--code barker:13 --chip-rate 0.025 --frequency 0.25 --out-width 8",
    ),
    "cic": Entry(
        "cic",
        "Cic",
        "CIC decimator, recursive or polyphase",
        about="cic is a cascaded integrator-comb (CIC) decimator: a low-pass filter with no multiplier that "
        "divides the sample rate by a whole number.",
        example="--order 3 --rate 16 --width 8 --out-width 12",
    ),
    "cic-interpolator": Entry(
        "cic_interpolator",
        "CicInterpolator",
        "CIC interpolator",
        about="cic-interpolator is a cascaded integrator-comb (CIC) interpolator. It multiplies the sample "
        "rate by a whole number and filters out the images, with no multiplier.",
        example="--order 3 --rate 8 --width 8",
    ),
    "ddc": Entry(
        "ddc",
        "Ddc",
        "digital downconverter: mixer and CIC",
        about="ddc is a digital downconverter: a mixer and a cascaded integrator-comb (CIC) decimator. It "
        "brings a carrier to 0 Hz, and gives I and Q at a lower sample rate.",
        example="--order 3 --rate 16 --width 8 --frequency 0.1 --out-width 16",
    ),
    "fir": Entry(
        "fir",
        "Fir",
        "FIR filter with any taps, which may decimate",
        about="fir is a finite impulse response (FIR) filter with your own taps, fixed or loaded at run "
        "time. It can divide the sample rate by a whole number, and shares its multipliers over the "
        "clocks that it has.",
        example="--coefficients -1,0,9,16,9,0,-1 --rate 2 --width 8 --out-width 12",
    ),
    "retiming-cic": Entry(
        "retiming_cic",
        "RetimingCic",
        "CIC whose sampling instant moves with no glitch",
        about="retiming-cic is a cascaded integrator-comb (CIC) decimator whose sampling instant can be "
        "moved at run time with no glitch. It is for a timing loop of your own; the `timing` core is "
        "a whole loop.",
        example="--order 2 --rate 8 --width 8",
    ),
    "timing": Entry(
        "timing",
        "Timing",
        "symbol timing recovery by re-timed decimation",
        about="timing recovers the symbol timing of an oversampled signal. It applies the matched filter, "
        "and gives one sample for each symbol and a lock flag.",
        example="--samples-per-symbol 64 --width 8 --complex",
    ),
    "agc": Entry(
        "agc",
        "Agc",
        "automatic gain control",
        about="agc is an automatic gain control. It scales real or complex samples so that their mean "
        "magnitude stays at a set level.",
        example="--width 12 --complex --out-width 8",
    ),
    "carrier": Entry(
        "carrier",
        "Carrier",
        "carrier recovery for BPSK and QPSK",
        about="carrier is a Costas loop. It takes I and Q at one sample for each symbol, and removes the "
        "carrier's phase and frequency offset from BPSK or QPSK.",
        example="--width 8 --modulation qpsk",
    ),
    "psk-receiver": Entry(
        "psk_receiver",
        "PskReceiver",
        "from IF samples to BPSK or QPSK symbols",
        about="psk-receiver turns IF samples into soft BPSK or QPSK symbols, with a downconverter, a gain "
        "control, timing recovery and carrier recovery. To demodulate a recording, use `despread "
        "demod`.",
        example="--samples-per-symbol 64 --width 12 --modulation bpsk",
    ),
    "fsk-receiver": Entry(
        "fsk_receiver",
        "FskReceiver",
        "from audio or I and Q to FSK, GMSK or AFSK symbols",
        about="fsk-receiver turns an FM receiver's audio, or I and Q, into soft symbols of FSK, GMSK or "
        "two-tone AFSK. It copes with DC, a carrier offset and unequal tones. To demodulate a recording, use "
        "`despread demod`.",
        example="--modulation afsk --samples-per-symbol 40 --width 12",
    ),
    "deframer": Entry(
        "deframer",
        "Deframer",
        "from soft symbols to AX.25, HDLC or CCSDS frames",
        about="deframer turns soft BPSK or QPSK symbols into the bytes of whole frames: AX.25 or other HDLC, "
        "or a fixed length behind a sync word. It undoes the line code and the scrambler, and checks the "
        "CRC. An --output that ends in .kiss gets the frames as a KISS file.",
        example="--framing ax25-g3ruh --width 8",
        signal="d.Deframer(framing='ax25-g3ruh').symbols([bytes(20)])",
    ),
}


def spec_class(core: str) -> type[Spec]:
    if core not in CORES:
        raise InputError(f"there is no core {core!r:.40}; {suggest(core, CORES) or 'see `despread list`'}")
    found: type[Spec] = getattr(
        importlib.import_module(f"despread.models.cores.{CORES[core].family}"), CORES[core].spec
    )
    return found


def make_spec(core: str, values: Mapping[str, Any]) -> Spec:
    """A spec from a core's name and its options, with unknown and missing ones named."""
    check_names(core, values)
    return spec_class(core)(**values)


def make_draft(core: str, values: Mapping[str, Any]) -> Draft:
    """The same for a later stage of a chain, which is not validated before it has its width."""
    from despread.models.options.draft import Draft

    check_names(core, values, later=("width",))
    return Draft(spec_class(core), values)


def check_names(core: str, names: Iterable[str], later: Iterable[str] = ()) -> None:
    from despread.models.options import REQUIRED, options_of

    known = {option.name: option for option in options_of(spec_class(core))}
    for name in names:
        if name not in known:
            fix = suggest(name, known) or f"see `despread info {core} --help`"
            raise InputError(f"{core} has no option {name!r:.40}; {fix}")
    given = {*names, *later}
    missing = [each.flag for name, each in known.items() if each.default is REQUIRED and name not in given]
    if missing:
        raise InputError(f"{core} needs {' and '.join(missing)}; see `despread info {core} --help`")


def suggest(word: str, known: Iterable[str]) -> str | None:
    """`did you mean X?`, if something known is close."""
    close = difflib.get_close_matches(word[:100].lower(), list(known), n=1)
    return f"did you mean {close[0]}?" if close else None
