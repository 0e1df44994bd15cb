"""What holds for every form of every core."""

import json
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest
from matplotlib.figure import Figure

from despread.design_file import load_design, save_design
from despread.sim.backends import compiled_device
from despread.sim.schedule import Traffic

from forms import all_forms
from support.ordeal import ordeal, stimulus

FORMS = all_forms()
FLAGSHIPS = [form for form in FORMS if form.flagship]
FLAGSHIPS_THEN_ALL = [pytest.param(form, marks=() if form.flagship else pytest.mark.full) for form in FORMS]


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_python_simulation_equals_the_model(form):
    assert ordeal(form, "amaranth") > 0


@pytest.mark.full
@pytest.mark.parametrize("fpga", ["up5k", "ecp5", "xilinx"])
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_circuit_for_each_chip_equals_the_model(form, fpga):
    assert ordeal(replace(form, spec=form.spec.refit(fpga=fpga)), "amaranth") > 0


@pytest.mark.parametrize("form", FLAGSHIPS, ids=str)
def test_free_running_equals_the_model(form):
    free = replace(form, spec=replace(form.spec, free_running=True))
    assert ordeal(free, "amaranth", Traffic(gaps=0.1, seed=2)) > 0


exported = lru_cache(maxsize=2)(compiled_device.verilog)


@pytest.mark.parametrize("backend", ["compiled", "netlist"])
@pytest.mark.parametrize("form", FLAGSHIPS_THEN_ALL, ids=str)
def test_exported_hardware_equals_the_model(form, backend, monkeypatch):
    monkeypatch.setattr(compiled_device, "verilog", exported)  # or each bench would elaborate it again
    for traffic in (Traffic(), Traffic(0.3, 0.3, seed=3), Traffic(0.05, 0.9, longest=40, seed=4)):
        assert ordeal(form, backend, traffic, rounds=8) > 0


def triggered(spec, model):
    """A readout that waits for a trigger gives nothing without one."""
    if "trigger" in spec.controls:
        model.control("trigger", np.ones(1, np.int64))
    return model


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_a_capture_in_pieces_gives_the_same_outputs(form):
    spec = form.spec
    samples = spec.input.samples(stimulus(form, np.random.default_rng(5), form.transfers))
    whole = triggered(spec, spec.start()).feed(samples)
    assert len(whole)
    for size in (1, 7):
        model = triggered(spec, spec.start())
        pieces = [model.feed(samples[at : at + size]) for at in range(0, len(samples), size)]
        assert np.array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_outputs_keep_to_the_spec(form):
    spec = form.spec
    rows = spec.input.samples(stimulus(form, np.random.default_rng(6), 4 * form.transfers))
    outputs = triggered(spec, spec.engine()).feed(rows.reshape(-1, len(spec.input.fields)))
    offsets = np.zeros(len(outputs.needs), int) if outputs.offsets is None else outputs.offsets
    assert outputs.values.dtype == np.int64
    assert np.array_equal(spec.output.unpack(spec.output.pack(outputs.values)), outputs.values)
    assert (outputs.values >= [field.low for field in spec.output.fields]).all()
    assert (outputs.values <= [field.high for field in spec.output.fields]).all()
    assert 0 <= offsets.min() <= offsets.max() <= spec.spread
    assert (np.diff(outputs.needs * spec.interval + offsets) >= spec.output_spacing(spec.interval)).all()


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_design_file_gives_the_same_core(form, tmp_path):
    save_design(form.spec, tmp_path / "design.toml")
    assert load_design(tmp_path / "design.toml") == form.spec
    assert "auto" not in form.spec.parameters.values()
    assert json.loads(json.dumps(form.spec.info(), allow_nan=False))["latency"] == form.spec.latency


@pytest.mark.parametrize("form", FLAGSHIPS_THEN_ALL, ids=str)
def test_the_datasheet_has_a_plot(form):
    figure = Figure()
    form.spec.plot(figure)
    assert any(axes.has_data() for axes in figure.axes)
