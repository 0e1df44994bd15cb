from despread import CodeSearch

from forms import Form


def search(rng):
    return "search", [rng.choice([0, 1, 2, 3, 255]), rng.integers(-(2**16), 2**16), rng.integers(1, 3)]


def chip(rng):
    """The four transfers before a round's last burst are a whole code."""
    return "reference", [rng.integers(2), 0]


def either(rng):
    return rng.choice([search, chip, chip])(rng)


FORMS = [
    Form(
        CodeSearch(code="barker:4 bits:1000 bits:0110", periods=2, doppler=-30e3, programmable=True),
        flagship=True,
        transfers=60,
        control=either,
    ),
    Form(
        CodeSearch(code="barker:4", boc=True, periods=1, batch=4, programmable=True),
        transfers=40,
        control=chip,
    ),
    Form(CodeSearch(code="gold:5,0-2", code_number=2, periods=1, batch=15), transfers=130, control=search),
    Form(
        CodeSearch(code="barker:7", boc=True, periods=1, input_spacing=9, fpga="ecp5"),
        transfers=60,
        control=search,
    ),
]
