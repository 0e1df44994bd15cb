import numpy as np
import pytest

from despread import Satellite, chips
from despread.models.signals.sky import Sky, Transmission
from despread.models.signals.systems import SYSTEMS
from despread.signals import gps_signal


@pytest.mark.parametrize(
    ("system", "prn", "periods"), [("gps", 5, 20), ("sbas", 128, 2), ("qzss", 194, 20), ("galileo", 7, 1)]
)
def test_a_transmission_is_its_definition(system, prn, periods):
    bits, code = np.array([1, 0, 0, 1, 1, 0, 1]), chips(f"{system}:{prn}")
    sent = Transmission(Satellite(prn, -3000, 700.3, 60, system), 5e4, bits, 3, carrier_phase=0.3)
    sky = Sky([sent], 2.6e6, if_hz=1e5, noise=False)
    made = np.concatenate([sky.samples(1.5), *sky.pieces(43.5, 50_001)])

    time = np.arange(117_000) / 2.6e6
    cycles = -3000 * time + 5e4 * time**2 / 2
    place = 1.023e6 * time + cycles / 1540 - 700.3
    chip = np.floor(place).astype(int)
    wave = code[chip % len(code)] * (2 * bits - 1)[(chip // len(code) + 3) // periods % 7]
    if system == "galileo":
        wave = wave * np.where(place % 1 < 0.5, 1, -1)
    assert made == pytest.approx(wave * np.exp(2j * np.pi * (cycles + 1e5 * time + 0.3)) / np.sqrt(2.6))
    assert sent.code_phase_chips(time[-1]) == pytest.approx(-place[-1] % len(code))
    assert sent.doppler_hz(0.04) == -1000


def test_pieces_do_not_change_the_noise_or_the_bits():
    whole, cut = (Sky([Satellite(130, 10, 5, 50, "sbas")], 4e6, seed=3) for _ in range(2))
    assert np.concatenate(list(cut.pieces(10, 777))) == pytest.approx(whole.samples(10))
    assert set(whole.transmissions[0].bits) == {0, 1}


@pytest.mark.parametrize("system", ["gps", "galileo"])
@pytest.mark.parametrize("phase", [100.0, 100.03, 100.11])
def test_a_band_limit_shows_the_code_phase_between_samples(system, phase):
    sent = Transmission(Satellite(7, 0, phase, 60, system), bits=[1])
    samples = Sky([sent], 4.092e6, bandwidth=2.5e6, noise=False).samples(SYSTEMS[system].period_ms)
    square = np.repeat(SYSTEMS[system].half_chips(7), 2)
    cycles = np.fft.rfftfreq(len(square), 1 / 4)  # in a chip
    # The square wave's samples stand for the middles of its quarter chips.
    cross = np.fft.rfft(samples.real) * np.fft.rfft(square).conj() * np.exp(2j * np.pi * cycles * 100.125)
    low = (cycles > 0.3) & (cycles < 0.7)
    delay = -np.angle(cross[low].sum()) / (2 * np.pi * np.average(cycles[low], weights=abs(cross[low])))
    assert 100 + delay == pytest.approx(phase, abs=0.005)


def test_a_seed_gives_the_samples_of_the_first_release():
    sky = [Satellite(5, 1500, 123.5, 60), Satellite(9, -300, 1000, 62)]
    assert gps_signal(sky, 4e6, 45, if_hz=1e5, seed=2).sum() == pytest.approx(-8.76013 + 250.25547j)
