"""Shorter code for what kernels do most: variables and loops.

Compiling takes time in proportion to the instructions that Numba writes, and its general forms are
five to ten times as long as these.
"""

from collections import Counter, defaultdict
from typing import Any

from llvmlite.ir import Constant, InsertValue, MDValue, Ret
from numba.core import cgutils, ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from .arrays import assemble
from .operations import LeanOperations

# Instructions. To inline longer functions doubles the time that LLVM takes and gains no speed.
SHORT, SHORT_LOOP = 150, 70
_RANGE, _COUNTER = types.range_state64_type, types.range_iter64_type
_NO_UNROLLING = (["llvm.loop.interleave.count", cgutils.int32_t(1)], ["llvm.loop.unroll.disable"])


def _may_raise(function: Any) -> bool:
    ends = [block.terminator for block in function.blocks if isinstance(block.terminator, Ret)]
    return any(end.return_value != Constant(cgutils.int32_t, 0) for end in ends)


def _drop_unused_structures(function: Any) -> None:
    """Most are read only where they were built. LLVM would drop them, but first parse them."""
    used, rest = set(), []
    for block in function.blocks:
        for each in block.instructions:
            if not isinstance(each, InsertValue):
                rest += [*each.operands, *(value for value, _ in getattr(each, "incomings", ()))]
    while rest:
        if isinstance(each := rest.pop(), InsertValue) and id(each) not in used:
            used.add(id(each))
            rest += each.operands
    for block in function.blocks:
        block.instructions[:] = [
            each for each in block.instructions if id(each) in used or type(each) is not InsertValue
        ]


class _Lower(LeanOperations):
    def _find_singly_assigned_variable(self) -> None:
        """These need no memory."""
        self._flow = compute_cfg_from_blocks(self.blocks)
        self._dominators = self._flow.dominators()
        assigned = [
            (statement.target.name, label)
            for label, block in self.blocks.items()
            for statement in block.find_insts(ir.Assign)
        ]
        counts = Counter(name for name, _ in assigned)
        self._homes = {name: label for name, label in assigned if counts[name] == 1}
        self._values: dict[str, Any] = {}
        self._slots: dict[str, Any] = {}
        self._members: dict[tuple[int, str], list[tuple[Any, int]]] = defaultdict(list)

    def _slot(self, name: str) -> Any:
        if name not in self._slots:
            with self.builder.goto_entry_block():
                kind = self.context.get_value_type(self.typeof(name))
                self._slots[name] = self.builder.alloca(kind)
        return self._slots[name]

    def storevar(self, value: Any, name: str, argidx: Any = None) -> None:
        if name in self._homes:
            self._values[name] = value, self.builder.block
        else:
            self.builder.store(value, self._slot(name))

    def loadvar(self, name: str) -> Any:
        if name in self._values and self._homes[name] in self._dominators[self._label]:
            return self._values[name][0]
        self._homes.pop(name, None)  # some path passes by its assignment
        if name in self._values:
            value, block = self._values.pop(name)
            slot = self._slot(name)
            with self.builder.goto_block(block):
                self.builder.store(value, slot)
        return self.builder.load(self._slot(name))

    def lower_function_body(self) -> Any:
        labels = self._flow.topo_order()
        self.blkmap = {label: self.function.append_basic_block() for label in labels}
        entry, jumps = self.builder.block, {}
        self.pre_lower()
        for self._label in labels:
            self.builder.position_at_end(self.blkmap[self._label])
            for statement in self.blocks[self._label].body:
                self.loc = statement.loc
                if isinstance(statement, ir.Assign):
                    name = statement.target.name
                    self.storevar(self.lower_assign(self.typeof(name), statement), name)
                else:
                    self.lower_inst(statement)
            jumps[self._label] = self.builder.block.terminator
        size = sum(len(block.instructions) for block in self.function.blocks)
        if (
            size > (SHORT_LOOP if self._flow.loops() else SHORT)
            and "alwaysinline" not in self.function.attributes
        ):
            self.function.attributes.add("noinline")
        if not self.context.fastmath:  # unrolling decides the order of a sum
            self._forbid_unrolling(jumps)
        self.library.may_raise = _may_raise(self.function)
        _drop_unused_structures(self.function)
        return entry

    def _forbid_unrolling(self, jumps: dict[int, Any]) -> None:
        """Ten variables would never enter a loop that is both vectorized and unrolled."""
        hints = tuple(map(self.module.add_metadata, _NO_UNROLLING))
        for loop in self._flow.loops().values():
            node = MDValue(self.module, hints, str(len(self.module.metadata)))
            node.operands = (node, *hints)  # LLVM knows a loop's node by this
            for label in loop.body:
                if loop.header in self.blocks[label].terminator.get_targets():
                    jumps[label].set_metadata("llvm.loop", node)

    def lower_call(self, kind: Any, call: Any) -> Any:
        if kind == _RANGE and not call.vararg:
            given = [self._read(argument, types.int64) for argument in call.args]
            zero, one = cgutils.intp_t(0), cgutils.intp_t(1)
            start, stop, step = [zero] * (len(given) == 1) + given + [one] * (len(given) < 3)
            return assemble(self.context, self.builder, kind, start=start, stop=stop, step=step)
        return super().lower_call(kind, call)

    def _start_counter(self, span: Any) -> Any:
        with self.builder.goto_entry_block():
            cell = self.builder.alloca(cgutils.intp_t)
        start, stop, step = (self._field(span, name) for name in ("start", "stop", "step"))
        self.builder.store(start, cell)
        return assemble(self.context, self.builder, _COUNTER, iter=cell, stop=stop, step=step)

    def _count(self, kind: Any, counter: Any) -> Any:
        builder = self.builder
        cell, stop, step = (self._field(counter, name) for name in ("iter", "stop", "step"))
        index, is_upward = builder.load(cell), builder.icmp_signed(">", step, step.type(0))
        builder.store(builder.add(index, step, flags=["nsw"]), cell)
        below, above = (builder.icmp_signed(order, index, stop) for order in "<>")
        goes_on = builder.select(is_upward, below, above)
        return assemble(self.context, builder, kind, first=index, second=goes_on)

    def _member(self, kind: Any, expression: Any) -> Any:
        """A Struct's members never move, so each is looked up once on any path."""
        earlier = self._members[id(self.loadvar(expression.value.name)), expression.attr]
        for member, label in earlier:
            if label in self._dominators[self._label]:
                return member
        earlier.append((member := super().lower_expr(kind, expression), self._label))
        return member

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        owner = self.typeof(expression.value.name) if expression.op == "getattr" else None
        members = getattr(owner, "members", None)
        if isinstance(members, dict) and kind == members[expression.attr]:
            return self._member(kind, expression)
        if expression.op == "getiter" and self.typeof(expression.value.name) == _RANGE:
            return self._start_counter(expression.value)
        if expression.op == "iternext" and self.typeof(expression.value.name) == _COUNTER:
            return self._count(kind, expression.value)
        if expression.op in ("pair_first", "pair_second"):
            return self._field(expression.value, expression.op.removeprefix("pair_"))
        return super().lower_expr(kind, expression)


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "fastapp_lean_lowering"
    lowering_class = _Lower
