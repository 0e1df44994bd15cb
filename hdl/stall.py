"""One clock enable for a whole pipeline, with no gate in front of its registers.

A pipeline says `with m.If(flag)`. Under a plain enable, the clock enable of those registers is
`enable & flag`, and that gate is the slowest path of the design. Where `flag` is itself a register, both
are known a clock ahead. So the two are joined early: one more flip-flop, `FLAG_enabled` in the flag's own
block, holds `enable & flag`, in the logic cell that the gate took anyway.

A statement gets that early enable if all of these hold:

1. It is an outermost `with m.If`, with no `Elif` or `Else`. Another branch acts while the flag is low, and
   must tell that from a stall.
2. Its condition is a register of one bit in the pipeline. Wires may lie between, through any blocks, ports
   and structs, but no logic. An input of the pipeline, or a gate's output, is not known a clock ahead.
3. That register is assigned once, under no condition, so that one expression is its next value.

Every other statement, and every memory port, falls back to the plain enable. That is as correct, but slower
where the statement has a condition. To make it fast, compute the condition a clock ahead and register it.

Amaranth has no public view of statements, so this file reads private classes, which are alike in all of
0.5, the version that despread requires. If a later one drops a name, that is an error at once. If it
builds statements in another shape, they match nothing here and keep the plain enable that Amaranth gave
them; `tests/hdl/test_stall.py` then fails, as no enable is early.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from amaranth import EnableInserter, Module, Mux, Signal, Value
from amaranth.hdl import Elaboratable, Fragment
from amaranth.hdl._ast import Assign, Concat, SignalDict, Slice, Switch

from despread.models.fpga import ICE40

Statement = Any


def stalled(m: Module, pipeline: Elaboratable, enable: Signal, enable_next: Value, platform: Any) -> Fragment:
    """What `EnableInserter(enable)(pipeline)` does. `enable` starts as 1 and is `enable_next` a clock later.

    It differs in one thing: after a reset in a stall, a reset-less flag from before it steps no register.
    """
    # A copy that can lie beside a global buffer. Its last term is never true: it keeps the copy apart.
    plain_enable = Signal(init=1, name="pipeline_enable")
    m.d.sync += plain_enable.eq(enable_next | (plain_enable & ~enable))
    top = EnableInserter(plain_enable)(Fragment.get(pipeline, platform))

    blocks = list(_blocks(top))
    clocked = [(block, statement) for block in blocks for statement in _take_statements(block)]
    flags = _FlagFinder(blocks, clocked)
    early = _EarlyEnables(flags, enable, enable_next)
    for block, statement in clocked:
        flag = flags.of(statement)
        if flag is None:
            block.add_statements("sync", Switch(plain_enable, [(1, [statement], None)]))
        else:
            block.add_statements("sync", Switch(early.serve(flag, _loads(statement)), statement.cases))
    return top


def stalled_at_once(pipeline: Fragment, advance: Value, resetting: Value) -> Fragment:
    """What `EnableInserter(advance)(pipeline)` does outside a reset, where `advance` comes from a gate.

    Each clock enable should then be one look-up table. An iCE40 flip-flop resets only while it is enabled, so
    the registers with no condition share `advance | resetting`. The others do not read that net, which keeps
    synthesis from putting their gate behind it.
    """
    plain_enable = Signal(name="pipeline_enable")
    top = EnableInserter(plain_enable)(pipeline)
    for block in _blocks(top):
        for statement in _take_statements(block):
            enable = advance if _is_lone_if(statement) else plain_enable
            block.add_statements("sync", Switch(enable, [(1, [statement], None)]))
    top.add_statements("comb", plain_enable.eq(advance | resetting))
    return top


def flip_flops(top: Fragment) -> int:
    """The bits of all the registers in a design, before synthesis merges any."""
    clocked = (block.statements["sync"] for block in _blocks(top) if "sync" in block.statements)
    return sum(len(signal) for statements in clocked for signal in statements._lhs_signals())


class _FlagFinder:
    """Finds the flag of each statement that can have an early enable.

    For each flag it has its `next_value`, the `block` that holds it, and the `loads` that it enables.
    """

    def __init__(self, blocks: list[Fragment], clocked: list[tuple[Fragment, Statement]]) -> None:
        self._wires = _sole_values(each for block in blocks for each in block.statements.get("comb", ()))
        self.next_value = _sole_values(statement for _, statement in clocked)
        self.block = SignalDict()
        self.loads = SignalDict()
        for block, statement in clocked:
            if isinstance(statement, Assign) and isinstance(statement.lhs, Signal):
                self.block[statement.lhs] = block
            elif (flag := self.of(statement)) is not None:
                self.loads[flag] = self.loads.get(flag, 0) + _loads(statement)

    def of(self, statement: Statement) -> Signal | None:
        """The statement's flag, or None if it must fall back. The numbers are the rules at the top."""
        if not _is_lone_if(statement):  # 1
            return None
        flag = self._origin(statement.test, 0)
        if not isinstance(flag, Signal) or len(flag) != 1:  # 2
            return None
        return flag if flag in self.next_value else None  # 2 and 3

    def _origin(self, value: Value, bit: int) -> Value:
        """What drives a bit of `value`, looking back through wires, slices and concatenations."""
        passed = set()  # wires in a loop are Amaranth's to report
        while bit < len(value) and (id(value), bit) not in passed:
            passed.add((id(value), bit))
            if isinstance(value, Signal) and value in self._wires:
                if bit >= len(self._wires[value]):  # the padding of a narrower value
                    break
                value = self._wires[value]
            elif isinstance(value, Slice):
                value, bit = value.value, bit + value.start
            elif isinstance(value, Concat):
                for part in value.parts:
                    if bit < len(part):
                        break
                    bit -= len(part)
                value = part
        return value


class _EarlyEnables:
    """Makes the registers that hold `enable & flag`."""

    def __init__(self, flags: _FlagFinder, enable: Signal, enable_next: Value) -> None:
        self._flags = flags
        self._enable = enable
        self._enable_next = enable_next
        self._latest = SignalDict()  # each flag's latest copy, and the loads on it

    def serve(self, flag: Signal, loads: int) -> Signal:
        """An early enable with room for so many more flip-flops."""
        copy, served = self._latest.get(flag, (None, 0))
        # There is a copy for each few loads, unless they are so many that a global buffer is the shorter way.
        full = served + loads > ICE40.local_loads and self._flags.loads[flag] <= ICE40.global_loads
        if copy is None or full:
            copy, served = self._add(flag, first=copy is None), 0
        self._latest[flag] = copy, served + loads
        return copy

    def _add(self, flag: Signal, *, first: bool) -> Signal:
        copy = Signal.like(flag, name_suffix="_enabled")
        # The copy is low in a stall, so `~copy` changes nothing. It keeps synthesis from merging copies.
        in_stall = flag if first else flag & ~copy
        flag_next = Mux(self._enable, self._flags.next_value[flag][0], in_stall)
        # As a `Mux`, the stall goes to the flip-flop's reset, and leaves its look-up table to the flag.
        # A copy beside a global buffer is too far away for that slower pin.
        if self._flags.loads[flag] > ICE40.global_loads:
            copy_next = self._enable_next & flag_next
        else:
            copy_next = Mux(self._enable_next, flag_next, 0)
        self._flags.block[flag].add_statements("sync", copy.eq(copy_next))
        return copy


def _blocks(top: Fragment) -> Iterator[Fragment]:
    yield top
    for block, *_ in top.subfragments:
        yield from _blocks(block)


def _take_statements(block: Fragment) -> list[Statement]:
    """Take a block's clocked statements out of the one `If` that `EnableInserter` has put round them.

    A block of any other shape is left whole, under the plain enable.
    """
    statements = block.statements.get("sync", [])
    if len(statements) != 1 or not _is_lone_if(statements[0]):
        return []
    ((_, body, _),) = statements.pop().cases
    return list(body)


def _is_lone_if(statement: Statement) -> bool:
    return isinstance(statement, Switch) and [case[0] for case in statement.cases] == [("1",)]


def _sole_values(statements: Iterable[Statement]) -> SignalDict:
    """The value of each signal that is assigned once, whole and under no condition."""
    values = SignalDict()
    assigned = SignalDict()
    for statement in statements:
        for signal in statement._lhs_signals():
            values.pop(signal, None)
            if signal not in assigned and isinstance(statement, Assign) and statement.lhs is signal:
                values[signal] = statement.rhs
            assigned[signal] = True
    return values


def _loads(statement: Statement) -> int:
    """The bits that a statement assigns."""
    if isinstance(statement, Assign):
        return len(statement.lhs)
    return sum(_loads(each) for _, body, _ in statement.cases for each in body)
