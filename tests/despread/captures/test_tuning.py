"""The mixer and resampler, against tones whose value is known at every instant."""

import numpy as np
import pytest

from despread.captures import Capture, baseband, open_capture
from despread.models.errors import InputError


def tone(hertz, rate, count):
    return np.exp(2j * np.pi * hertz * np.arange(count) / rate)


def run(capture, rate, **options):
    return np.concatenate(list(baseband(capture, rate, **options)))


def error(got, hertz, rate, gain=1):
    """The worst error away from the two ends, where the filter runs over the edge."""
    return abs(got - gain * tone(hertz, rate, len(got)))[60:-60].max()


@pytest.mark.parametrize("rate", [1234.5, 100_000, 333_333, 1e6, 1.023e6])
def test_any_rate_with_no_delay(rate):
    hertz = 0.3 * min(rate, 1e6)
    got = run(Capture.of(tone(1e5 + hertz, 1e6, 140_000), sample_rate=1e6, if_hz=1e5), rate)
    assert abs(len(got) - 0.14 * rate) <= 1
    assert error(got, hertz, rate) < 1e-3


def test_what_lies_outside_the_band_is_70_db_down():
    capture = Capture.of(tone(3100, 48000, 20_000), sample_rate=48000)
    assert error(run(capture, 5000), 0, 1, gain=0) < 10 ** (-70 / 20)


@pytest.mark.parametrize(("conjugate", "hertz"), [(False, 500), (True, -500)])
def test_a_real_capture(conjugate, hertz):
    capture = Capture.of(tone(12_500, 48000, 9000).real, sample_rate=48000, if_hz=12000, conjugate=conjugate)
    assert error(run(capture, 9600), hertz, 9600, gain=0.5) < 1e-3


def test_ppm_corrects_the_carrier_and_the_clock():
    fast, oscillator, rf = 1 + 50e-6, 1575.32e6, 1575.42e6
    samples = tone(rf + 40_000 - oscillator * fast, 2e6 * fast, 50_000)
    got = run(Capture.of(samples, sample_rate=2e6, if_hz=1e5, ppm=50), 5e5, rf_hz=rf, count=9000)
    assert len(got) == 9000 and error(got, 40_000, 5e5) < 1e-3


def test_ppm_with_no_centre_frequency_says_what_it_leaves():
    capture = Capture.of(np.ones(100), sample_rate=1e6, ppm=5)
    run(capture, 1e6)
    assert "sample clock alone" in capture.notes[0]


def test_the_datatype_does_not_matter(tmp_path):
    pairs = np.random.default_rng(4).integers(-128, 128, (3000, 2))
    results = []
    for format, dtype in [("ci8", "i1"), ("ci16_le", "<i2"), ("cf32_le", "<f4")]:
        pairs.astype(dtype).tofile(tmp_path / "a")
        results.append(run(open_capture(tmp_path / "a", format=format, sample_rate=4e6, if_hz=1e5), 2.046e6))
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give --sample-rate"),
        ({"sample_rate": 1e6, "if_hz": 6e5}, "outside"),
        ({"sample_rate": 4}, "check --sample-rate"),
        ({"sample_rate": 1e12}, "check --sample-rate"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        baseband(Capture.of([1j], **options), 1e6)
