from despread import Tracker

from forms import Form


def form(spec, transfers, **more):
    """Most commands start a channel. Any may name a channel, a code or a code phase that does not exist."""

    def command(rng):
        row = spec.controls["channel"].random(rng, 1)[0]
        row[4] = rng.random() < 0.8
        return "channel", row

    return Form(spec, transfers=transfers, control=command, **more)


# A turn takes hundreds of clocks, so these are short. tests/hdl/test_tracker.py runs the loops into lock.
FORMS = [
    form(
        Tracker(
            code="barker:7 mseq:3,2 mseq:3,1",
            channels=2,
            width=2,
            samples_per_chip=3.5,
            latch_periods=1,
            carrier_frequency=3e9,
        ),
        transfers=44,
        flagship=True,
    ),
]
