"""The logic cells of each form of `timing`.

The counts of cells are fitted to a few placed designs, and leave out any `--ddc-rate`.
"""

from __future__ import annotations

from despread.models.cores.cic import Cic
from despread.models.cores.fir import Fir
from despread.models.cores.timing.design import Design
from despread.models.cores.timing.interpolating.design import InterpolatingDesign


def estimated_cells(design: Design | InterpolatingDesign) -> int:
    return round(
        _decimating_cells(design) if isinstance(design, Design) else _interpolating_cells(design), -1
    )


def _decimating_cells(design: Design) -> int:
    loop = design.loop
    detector = loop.detector
    integrators_and_combs = 2 * design.options.order * loop.sums.full_width
    if not design.options.has_nco:  # two sides of combs with two registers each, the mux, and the rounding
        integrators_and_combs = (
            5 * design.options.order + 1
        ) * loop.sums.full_width + 3 * loop.narrowing.width
    serial_filter = (3 if loop.matched.shifting else 4) * loop.matched.width
    serial_multipliers = 17 * detector.width * (detector.kind == "full")
    level_and_lock, controller = 8 * detector.reach.bit_length(), 210 if design.options.has_nco else 360
    each_part = integrators_and_combs + serial_filter + serial_multipliers
    return detector.parts * each_part + level_and_lock + controller


def _interpolating_cells(design: InterpolatingDesign) -> int:
    loop, parts = design.loop, design.loop.detector.parts
    filters = sum(stage.estimated_cells for stage in design.filters if isinstance(stage, Cic))
    filters += sum(stage.layout.cost.cells for stage in design.filters if isinstance(stage, Fir))
    line, bend, slope, square, *shared = (plan.cells if plan else 0 for plan in loop.products)
    # Most of the pipeline is registers that only wait, which take cells on some chips and none on others.
    per_sample_bit, per_level_bit, controller = (7, 14, 330) if loop.fabric.free_registers else (25, 18, 570)
    each_part = line + bend + slope + square + per_sample_bit * loop.width
    return filters + parts * each_part + sum(shared) + per_level_bit * loop.total_width + controller
