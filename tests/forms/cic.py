from despread.models.cores.cic import Cic

from forms import Form


def rate_up_to(highest):
    """Mostly legal rates, and now and then any that the field can hold."""
    return lambda rng: (
        "rate",
        [int(rng.integers(0, (1 << highest.bit_length()) if rng.random() < 0.3 else highest))],
    )


FORMS = [
    Form(Cic(order=3, rate=16, width=1), flagship=True),
    Form(
        Cic(order=3, rate=5, delay=2, width=6, complex=True, slice=1, out_width=8, normalize=True),
        transfers=60,
    ),
    Form(Cic(order=3, rate=32, width=1)),
    Form(Cic(order=4, rate=16, width=8, out_width=8, prune=True)),
    Form(Cic(order=3, rate=16, width=3, out_width=6, prune=True, combs="serial")),
    Form(Cic(order=3, rate=16, width=1, lanes=8, architecture="recursive"), transfers=30),
    Form(
        Cic(order=3, rate=16, width=1, lanes=2, factor=8, first_order=2, architecture="polyphase"),
        transfers=60,
    ),
    Form(Cic(order=4, rate=12, width=4, lanes=2, factor=6, architecture="polyphase"), transfers=60),
    Form(
        Cic(order=2, rate=2, delay=2, width=3, lanes=6, fir="halfband", fir_taps=7, fir_bits=5), transfers=30
    ),
    Form(Cic(order=2, rate=4, width=4, channels=3, out_width=6, dc_block=3, fir="compensator", fir_taps=3)),
    Form(
        Cic(
            order=2,
            rate=8,
            width=3,
            complex=True,
            dc_block=2,
            fir="halfband",
            fir_taps=7,
            fir_bits=5,
            fir_form="serial",
        ),
        transfers=150,
    ),
    Form(Cic(order=2, rate=3, width=8, channels=11), transfers=150),
    Form(Cic(order=3, rate=8, width=2, channels=2, out_width=5, dc_block=2, combs="serial"), transfers=60),
    Form(Cic(order=2, rate=5, width=6, channels=9, combs="serial"), transfers=140),
    Form(Cic(order=3, rate=2, width=4, out_width=5, architecture="recursive", input_spacing=9), transfers=20),
    Form(
        Cic(order=2, rate=2, width=3, fir="compensator", fir_bits=4, fir_form="serial", input_spacing=12),
        transfers=20,
    ),
    Form(
        Cic(order=2, rate=40, width=2, out_width=6, programmable=True, normalize=True),
        control=rate_up_to(40),
    ),
    Form(
        Cic(order=2, rate=12, width=1, lanes=3, channels=2, programmable=True),
        transfers=60,
        control=rate_up_to(12),
    ),
    Form(
        Cic(order=3, rate=20, width=2, out_width=6, programmable=True, min_rate=11, combs="serial"),
        transfers=60,
        control=rate_up_to(20),
    ),
    Form(Cic(order=3, rate=8, width=4, complex=True, out_width=3, fpga="ecp5", combs="shared"), transfers=50),
    Form(Cic(order=3, rate=4, width=3, lanes=2, out_width=4, shift=3, fpga="ecp5"), transfers=30),
    Form(
        Cic(order=2, rate=4, width=6, channels=9, programmable=True, min_rate=3, fpga="ecp5", combs="shared"),
        transfers=80,
        control=rate_up_to(4),
    ),
]
