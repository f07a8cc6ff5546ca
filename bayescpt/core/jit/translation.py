"""Translate one kernel into LLVM's instructions, and into as few of them as will do.

Numba writes each instruction out in Python, and LLVM then spends its time removing most of them.
Array indexing and reference counting make the bulk, so both are done more briefly here.
"""

import inspect
import operator
from collections import Counter
from typing import Any, ClassVar

from numba import types
from numba.core import analysis, cgutils, compiler, ir, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# The operations that pass an array on, or take a view of one, without making a new one.
_PASSING = {"getattr", "build_tuple", "exhaust_iter", "getiter", "iternext", "pair_first", "cast"}
_ARITHMETIC = {
    (operator.add, types.float64): "fadd",
    (operator.sub, types.float64): "fsub",
    (operator.mul, types.float64): "fmul",
    (operator.truediv, types.float64): "fdiv",
    (operator.add, types.int64): "add",
    (operator.sub, types.int64): "sub",
    (operator.mul, types.int64): "mul",
}


class Translator(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _Remembering(self.state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        skipped = {NopythonRewrites}  # which fuses expressions of whole arrays, and kernels loop
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            skipped.add(InlineClosureLikes)
        manager.passes = [
            (_BriefLowering if step is NativeLowering else step, description)
            for step, description in manager.passes
            if step not in skipped
        ]
        manager.finalize()
        return [manager]


class _Remembering:
    """A typing context that resolves each operation once, not at every use and in every sweep."""

    _known: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, named: Any) -> Any:
        # A function's type is replaced by an equal one when any library extends it.
        if named or (key := (id(function), function, *args)) not in self._known:
            signature = self._context.resolve_function_type(function, args, named)
            if named or signature is None:
                return signature
            self._known[key] = signature
        return self._known[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _BriefLowering(NativeLowering):
    _name = "bayescpt_lowering"

    @property
    def lowering_class(self) -> type:
        return _Lower

    def run_pass(self, state: Any) -> bool:
        if _only_borrows(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            vars(state.targetctx).pop("nrt", None)  # a cached property
        return super().run_pass(state)


def _only_borrows(state: Any) -> bool:
    """Whether every array in the kernel is the caller's, who holds it until the kernel returns."""

    def counted(kind: types.Type) -> bool:
        return state.targetctx.data_model_manager[kind].contains_nrt_meminfo()

    def may_allocate(step: Any) -> bool:
        if isinstance(step, ir.SetItem | ir.StaticSetItem):  # an overlap is copied first
            return counted(state.typemap[step.value.name])
        if not (isinstance(step, ir.Assign) and isinstance(step.value, ir.Expr)):
            return False
        if step.value.op in ("getitem", "static_getitem"):
            index = step.value.index if step.value.op == "getitem" else step.value.index_var
            return index is not None and counted(state.typemap[index.name])
        return step.value.op not in _PASSING and counted(state.typemap[step.target.name])

    steps = (step for block in state.func_ir.blocks.values() for step in block.body)
    return not counted(state.return_type) and not any(map(may_allocate, steps))


def _assigned_once(blocks: dict[int, ir.Block]) -> set[str]:
    """The variables that need no place in memory: one assignment comes before their every use."""
    writes = Counter(s.target.name for b in blocks.values() for s in b.find_insts(ir.Assign))
    once = {name for name, count in writes.items() if count == 1}
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    used, assigned = analysis.compute_use_defs(blocks)
    home = {name: label for label, names in assigned.items() for name in names}
    for label, names in used.items():  # blocks are translated in the order of their labels
        before = {other for other in dominators.get(label, ()) if other < label}
        once -= {name for name in names if home.get(name) not in before}
    return once


class _Lower(lowering.Lower):
    """Short cuts for variables, arithmetic, and ``[i, j]``, ``[i]`` or ``[i, a:b]`` of an array."""

    def init(self) -> None:
        super().init()
        self._constant, self._values = _assigned_once(self.blocks), dict[str, Any]()

    def _is_counted(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return self.context.enable_nrt and model.contains_nrt_meminfo()

    def _alloca_var(self, name: str, kind: types.Type) -> None:
        if name not in self._constant or self._is_counted(name):
            super()._alloca_var(name, kind)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name not in self._constant or self._is_counted(name):
            super().storevar(value, name, argidx)
        if name in self._constant:
            self._values[name] = value

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        kind = signature.return_type
        squared = op is operator.pow and self.typeof(expr.rhs.name) == types.literal(2)
        instruction = _ARITHMETIC.get((operator.mul if squared else op, kind))
        if instruction is None or not all(isinstance(a, types.Number) for a in signature.args):
            return super().lower_binop(result, expr, op)
        left, right = (
            self._cast_var(v, kind) for v in (expr.lhs, expr.lhs if squared else expr.rhs)
        )
        flags = ["nsw"] if kind == types.int64 else []  # as Numba's own: there is no overflow
        value = getattr(self.builder, instruction)(left, right, flags=flags)
        return self.context.cast(self.builder, value, kind, result)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        kind = signature.return_type
        if not self._is_plain(array, signature):
            return super().lower_getitem(result, expr, array, index, signature)
        address, shape = self._locate(array, index, signature)
        value = self._view(array, kind, address, shape) if shape else self.builder.load(address)
        return self.context.cast(self.builder, value, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not self._is_plain(array, signature) or _parts(signature) != [types.intp] * kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        address, _ = self._locate(array, index, signature)
        return self.builder.store(self._cast_var(value, kind.dtype), address)

    def _is_plain(self, array: Any, signature: Any) -> bool:
        kind, parts = self.typeof(array.name), _parts(signature)
        return (
            type(kind) is types.Array
            and kind.layout == "C"
            and kind.aligned
            and kind.dtype in (types.float64, types.int64)
            and all(part == types.intp for part in parts[:-1])
            and parts[-1:] in ([types.intp], [types.slice2_type])
        )

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _locate(self, array: Any, index: Any, signature: Any) -> tuple[Any, list[Any]]:
        """The address of the first item that is indexed, and the shape of what is indexed."""
        b, parts = self.builder, _parts(signature)
        sizes, indices = self._field(array, "shape"), self._cast_var(index, signature.args[1])
        zero, several = self.context.get_constant(types.intp, 0), signature.args[1] != parts[0]

        def wrapped(at: Any, size: Any) -> Any:
            return b.select(b.icmp_signed("<", at, zero), b.add(at, size), at)

        def clipped(at: Any, low: Any, high: Any) -> Any:
            at = b.select(b.icmp_signed("<", at, low), low, at)
            return b.select(b.icmp_signed(">", at, high), high, at)

        offset, shape = None, []
        for axis in range(self.typeof(array.name).ndim):
            at, size = zero, b.extract_value(sizes, axis)
            if axis >= len(parts):
                shape.append(size)
            elif parts[axis] == types.intp:
                at = wrapped(b.extract_value(indices, axis) if several else indices, size)
            else:
                ends = b.extract_value(indices, axis) if several else indices
                start, stop = (wrapped(b.extract_value(ends, end), size) for end in (0, 1))
                at = clipped(start, zero, size)
                shape.append(b.sub(clipped(stop, at, size), at))
            offset = at if offset is None else b.add(b.mul(offset, size), at)
        return b.gep(self._field(array, "data"), [offset]), shape

    def _view(self, array: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
        b, model = self.builder, self.context.data_model_manager[kind]
        itemsize = self._field(array, "itemsize")
        strides, count = [itemsize], shape[-1]
        for size in shape[-2::-1]:
            strides, count = [b.mul(count, itemsize), *strides], b.mul(count, size)
        fields = {
            "meminfo": self._field(array, "meminfo"),
            "nitems": count,
            "itemsize": itemsize,
            "data": address,
            "shape": cgutils.pack_array(b, shape),
            "strides": cgutils.pack_array(b, strides),
        }
        view = model.get_value_type()(None)
        for name, value in fields.items():
            view = model.set(b, view, value, name)
        self.incref(kind, view)
        return view


def _parts(signature: Any) -> list[Any]:
    """The types of an index's parts."""
    index = signature.args[1]
    return list(index) if isinstance(index, types.BaseTuple) else [index]
