"""One clock enable for a whole pipeline, with no gate in front of its registers.

A pipeline says `with m.If(flag)`. Under an enable, those registers' clock enable becomes `enable & flag`, and
that gate is the slowest path of the design. So where `flag` is itself a register, the gate moves to the clock
before: one more flip-flop holds `enable & flag`, in the logic cell that the gate took anyway.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from amaranth import EnableInserter, Module, Mux, Signal, Value
from amaranth.hdl import Elaboratable, Fragment

# Amaranth has no public view of statements. These have the same shape in all of 0.5.
from amaranth.hdl._ast import Assign, Concat, SignalDict, Switch

# nextpnr gives a clock enable with more loads a global buffer, which may lie across the chip. So an enable
# is copied for each few loads, unless they are so many that the buffer is the shorter way.
LOCAL_LOADS, _GLOBAL_LOADS = 15, 128


def stalled(m: Module, pipeline: Elaboratable, enable: Signal, soon: Value, platform: Any) -> Fragment:
    """What `EnableInserter(enable)(pipeline)` does, where `enable` starts as 1 and is `soon` a clock later.

    It differs in one thing: after a reset in a stall, a reset-less flag from before it steps no register.
    """
    # A copy that can lie beside a global buffer. Its last term is never true: it keeps the copy apart.
    run = Signal(init=1, name="run")
    m.d.sync += run.eq(soon | (run & ~enable))
    top = EnableInserter(run)(Fragment.get(pipeline, platform))
    parts = list(_fragments(top))
    # The inserter has done the memories, and has wrapped each part's statements in one condition.
    bodies = {part: part.statements["sync"].pop().cases[0][1] for part in parts if "sync" in part.statements}
    registers = _sources(each for body in bodies.values() for each in body)
    wires = _sources(each for part in parts for each in part.statements.get("comb", ()))
    gates, loads = SignalDict(), SignalDict()

    def flag_of(statement: Any) -> Signal | None:
        flag = _condition(statement)
        while _is_flag(flag) and flag in wires:
            flag = wires[flag]
        return flag if _is_flag(flag) and flag in registers else None

    def gate(flag: Signal, bits: int) -> Signal:
        copy, served = gates.get(flag, (None, 0))
        if copy is None or (served + bits > LOCAL_LOADS and loads[flag] <= _GLOBAL_LOADS):
            first, copy, served = copy is None, Signal.like(flag, name_suffix="_enabled"), 0
            # The copy is low in a stall, so `~copy` changes nothing. It keeps synthesis from merging copies.
            m.d.sync += copy.eq(soon & Mux(enable, registers[flag][0], flag if first else flag & ~copy))
        gates[flag] = copy, served + bits
        return copy

    statements = [(part, each, flag_of(each)) for part, body in bodies.items() for each in body]
    for _, statement, flag in statements:
        if flag is not None:
            loads[flag] = loads.get(flag, 0) + _bits(statement)
    for part, statement, flag in statements:
        if flag is None:
            part.add_statements("sync", Switch(run, [(1, [statement], None)]))
        else:
            part.add_statements("sync", Switch(gate(flag, _bits(statement)), statement.cases))
    return top


def _fragments(top: Fragment) -> Iterator[Fragment]:
    yield top
    for part, *_ in top.subfragments:
        yield from _fragments(part)


def _sources(statements: Iterable[Any]) -> SignalDict:
    """The value of each signal that is assigned once, whole and under no condition."""
    sources, assigned = SignalDict(), SignalDict()
    for statement in statements:
        for signal in statement._lhs_signals():
            sources.pop(signal, None)
            if signal not in assigned and isinstance(statement, Assign) and statement.lhs is signal:
                sources[signal] = statement.rhs
            assigned[signal] = True
    return sources


def _condition(statement: Any) -> Any:
    """The condition of a `with m.If` that has no other branch."""
    if isinstance(statement, Switch) and [case[0] for case in statement.cases] == [("1",)]:
        return statement.test.parts[0] if isinstance(statement.test, Concat) else statement.test
    return None


def _is_flag(value: Any) -> bool:
    return isinstance(value, Signal) and len(value) == 1


def _bits(statement: Any) -> int:
    if isinstance(statement, Assign):
        return len(statement.lhs)
    return sum(_bits(each) for _, body, _ in statement.cases for each in body)
