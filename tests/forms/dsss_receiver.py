from despread import DsssReceiver

from forms import Form


def form(spec, transfers, **more):
    """Any transfer may name a code that does not exist, and a sweep may have no bins or no periods."""

    def command(rng):
        name = "search" if rng.random() < 0.7 else "channel"
        row = spec.controls[name].random(rng, 1)[0]
        if name == "search":
            row[2:] = rng.choice([0, 1, 3, 255], p=[0.1, 0.2, 0.3, 0.4]), rng.choice([0, 1, 1, 1, 1, 2])
        return name, row

    return Form(spec, transfers=transfers, control=command, **more)


# A sample takes 78 clocks, so this is the least in which the ordeal's first bursts reach a search's row.
# tests/hdl/test_dsss_receiver.py has more codes and channels, and longer bursts.
FORMS = [form(DsssReceiver(code="barker:7", width=1, samples_per_chip=2, latch_periods=1), 21, flagship=True)]
