"""Make machine code for a kernel that Python calls, from its translation and its callees'.

Numba would translate a callee again for each caller, and optimise and assemble it at every level
of calls. Here each kernel is translated once, and only the whole is optimised and assembled.
"""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numba
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from bayescpt.core.jit.caching import Cache
from bayescpt.core.jit.translation import Translator

Function = Callable[..., Any]

_translations: dict[tuple[Function, tuple[types.Type, ...]], compiler.CompileResult] = {}


def dispatcher(function: Function, options: Mapping[str, Any]) -> Function:
    """What Python calls. It compiles, or loads from disk, for each new set of argument types."""

    class Linker(compiler.CompilerBase):
        def compile_extra(self, _: Function) -> compiler.CompileResult:
            return _link(_translate(function, self.state.args, options), self.state.targetctx)

    compiled = numba.njit(pipeline_class=Linker, **options)(function)
    compiled._cache = Cache(function)
    return compiled


def allow_in_kernels(call: Function, function: Function, options: Mapping[str, Any]) -> None:
    """Let a kernel that names ``call`` reach the translation of ``function``."""

    class Typing(AbstractTemplate):
        key = call

        def generic(self, args: tuple[types.Type, ...], named: Mapping[str, Any]) -> Any:
            return None if named else _translate(function, args, options).signature

    infer_global(call, types.Function(Typing))

    @lower_builtin(call, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translate(function, signature.args, options)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)


def _translate(function: Function, args: Any, options: Mapping[str, Any]) -> compiler.CompileResult:
    key = function, tuple(map(types.unliteral, args))
    if key not in _translations:
        flags, typing, target = (
            compiler.Flags(),
            cpu_target.typing_context,
            cpu_target.target_context,
        )
        cpu_target.options.parse_as_flags(flags, {**options, "nopython": True})
        flags.no_cpython_wrapper = flags.no_compile = True
        part = _Part(target.codegen(), function.__name__)
        _translations[key] = compiler.compile_extra(
            typing, target, *key, None, flags, {}, part, Translator
        )
    return _translations[key]


def _link(kernel: compiler.CompileResult, context: Any) -> compiler.CompileResult:
    whole = _Whole(context.codegen(), kernel.fndesc.llvm_cpython_wrapper_name)
    whole.enable_object_caching()
    for part in kernel.library.with_callees():
        whole.add_linking_library(part)
    # The wrapper keeps constants in an environment. A caller's cache may hold the kernel's own
    # environment without them, and Numba tells environments apart by name alone.
    described = copy(kernel.fndesc)
    described.env_name += "_wrapper"
    environment = Environment.from_fndesc(described)
    with context.push_code_library(whole):
        context.create_cpython_wrapper(
            whole, described, environment, kernel.call_helper, release_gil=True
        )
    entry = context.get_executable(whole, described, environment)
    context.insert_user_function(entry, described, [whole])
    linked = kernel._replace(
        library=whole, entry_point=entry, fndesc=described, environment=environment
    )
    for each in linked._find_referenced_environments():
        context.codegen().set_env(each.env_name, each)
    return linked


class _Part(JITCodeLibrary):
    """One kernel's instructions, which are never assembled alone."""

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[JITCodeLibrary]:
        found: list[JITCodeLibrary] = [self]
        for callee in dict.fromkeys(self._linking_libraries):
            found += callee.with_callees() if isinstance(callee, _Part) else [callee]
        return found


class _Whole(JITCodeLibrary):
    """Named for the function that Python enters. The rest are private, so LLVM may drop them."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # Numba's pass that prunes reference counts must find its own functions unchanged.
            if not (function.is_declaration or function.name.startswith((self.name, "NRT_"))):
                function.linkage = "internal"
        super()._optimize_final_module()
