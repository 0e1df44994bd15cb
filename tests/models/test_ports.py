import numpy as np
import pytest

from despread import Agc, AllLag, Carrier, Chain, Cic, Ddc, InputError
from despread.models.ports import Direction
from despread.models.streams import Field, Role, Stream

from forms import all_forms

FIRST = Cic(order=1, rate=4, width=4, programmable=True)
SECOND = Ddc(order=1, rate=4, width=6, tunable=True, programmable=True)
TWO_RATES = Chain(FIRST, SECOND)


def roles(stream):
    return {field.name: field.role.value for field in stream.fields}


def test_the_table_lists_every_stream():
    assert [(port.name, port.prefix, port.direction) for port in SECOND.ports] == [
        ("i", "s_axis", Direction.IN),
        ("frequency", "s_axis_frequency", Direction.IN),
        ("rate", "s_axis_rate", Direction.IN),
        ("o", "m_axis", Direction.OUT),
    ]
    assert roles(SECOND.ports.side("rate").stream) == {"rate": "rate"}


def test_only_an_output_has_tags():
    channels = Cic(order=1, rate=2, width=4, channels=3).ports
    assert channels.input.tags == ()
    assert [(tag.name, tag.width) for tag in channels.output.tags] == [("channel", 2), ("last", 1)]
    frames = AllLag(code="barker:3", width=4, readout="frame").ports
    assert [field.name for field in frames.output.payload] == ["r", "last"]


def test_status_is_told_from_samples_whatever_they_are_called():
    chain = Chain(Carrier(width=8), AllLag(code="barker:3", width=9, complex=True, readout="frame"))
    assert roles(chain.output) == {"r_i": "sample", "r_q": "sample", "carrier_lock": "lock"}
    assert roles(Agc(width=8).output) == {"y": "sample", "gain": "status"}

    stream = Stream((Field("y", 4, role=Role.STATUS), Field("gridlock_lock", 4)))
    assert roles(stream.series) == {"gridlock_lock": "sample"}
    assert stream.series_of(np.array([[1, 2], [3, 4]])).tolist() == [[2], [4]]


def test_no_core_forgets_the_role_of_a_field_behind_its_signal():
    for form in all_forms():
        if form.spec.output.records:  # they are kept whole
            assert form.spec.output.series == form.spec.output
            continue
        names = [field.name for field in form.spec.output.series.fields]
        assert not {"gain", "error", "frequency"} & set(names), form
        assert not any(name.endswith("lock") for name in names), form


def test_only_side_streams_that_clash_are_renamed():
    assert list(TWO_RATES.controls) == ["cic1_rate", "frequency", "ddc2_rate"]
    assert list(TWO_RATES.info()["controls"]) == list(TWO_RATES.controls)


@pytest.mark.parametrize(
    ("spec", "asked", "port", "position"),
    [
        (TWO_RATES, "1.rate", "cic1_rate", 0),
        (TWO_RATES, "2.rate", "ddc2_rate", 1),
        (TWO_RATES, "ddc2_rate", "ddc2_rate", 1),
        (TWO_RATES, "frequency", "frequency", 1),
        (TWO_RATES, "2.frequency", "frequency", 1),
        (SECOND, "1.rate", "rate", 0),  # the stages inside a core have no numbers
    ],
)
def test_a_side_stream_is_found_by_any_of_its_names(spec, asked, port, position):
    found = spec.ports.side(asked)
    assert (found.name, found.position) == (port, position)


@pytest.mark.parametrize("asked", ["1.frequency", "0.rate", "3.rate", "rate.1", "", None, ["rate"]])
def test_a_name_that_no_stage_has_is_refused_with_those_that_work(asked):
    with pytest.raises(InputError, match=r"; use 1\.rate, frequency or 2\.rate$"):
        TWO_RATES.ports.side(asked)


def test_each_of_two_side_streams_of_one_name_reaches_its_own_stage():
    pieces = np.random.default_rng(0).integers(-8, 8, (3, 101))
    chain, stages = TWO_RATES.start(), (FIRST.start(), SECOND.start())
    for (number, rate), samples in zip([(2, 3), (1, 2), (2, 2)], pieces, strict=True):
        chain.control(f"{number}.rate", rate)
        stages[number - 1].control("rate", rate)
        expected = stages[1].feed(stages[0].feed(samples))
        assert len(expected) > 5
        assert np.array_equal(chain.feed(samples), expected)
