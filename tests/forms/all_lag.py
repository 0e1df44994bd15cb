from despread import AllLag

from forms import Form

SINE = "sine:10,1,7"

FORMS = [
    Form(AllLag(code="mseq:4,1", width=4, parity="both"), flagship=True),
    Form(AllLag(code="mseq:5,2", width=3, form="rotating")),
    Form(AllLag(code="barker:7", width=7)),
    Form(AllLag(code="barker:5", width=1, form="rotating", complex=True, samples_per_chip=2, readout="bank")),
    Form(AllLag(code="mseq:6,5", width=4, form="rotating", lags=5, first_lag=60), transfers=150),
    Form(AllLag(code=SINE, width=5, parity="odd", readout="frame", every=3, out_width=6)),
    Form(AllLag(code=SINE, width=3, form="rotating", readout="serial", first_lag=2)),
    Form(AllLag(code="barker:7", width=4, parity="both", programmable=True, readout="peak", every=1)),
    Form(AllLag(code="bits:1101", width=3, form="rotating", programmable=True, reference_width=3)),
    Form(AllLag(code="barker:7", width=5, readout="peak", every=1, adaptive=True, false_alarm=0.05)),
    Form(AllLag(code="barker:7", width=3, readout="peak", every=2, programmable_threshold=True)),
    Form(AllLag(code="barker:11", width=3, complex=True, readout="peak", threshold=20)),
    Form(AllLag(code="barker:5", width=4, parity="both", architecture="direct")),
    Form(AllLag(code="barker:5", width=2, form="rotating", programmable=True, architecture="direct")),
    Form(AllLag(code="barker:7", width=4, readout="parallel", out_width=4, shift=1, rounding="truncate")),
    Form(
        AllLag(code="mseq:4,1", width=4, form="rotating", architecture="folded", readout="frame"),
        transfers=35,
    ),
    Form(
        AllLag(
            code="barker:13", width=3, parity="both", architecture="folded", units=3, readout="frame", every=2
        ),
        transfers=40,
    ),
    Form(
        AllLag(
            code=SINE, width=3, form="rotating", complex=True, architecture="folded", units=4, readout="peak"
        ),
        transfers=40,
    ),
    Form(AllLag(code="barker:11", width=2, programmable=True, architecture="folded", units=2), transfers=30),
    Form(AllLag(code="mseq:5,2", width=8, readout="peak", input_spacing=40), transfers=35),
]
