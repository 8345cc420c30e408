"""Compile many short functions as one program.

Plain `numba.njit` optimises each function together with all that it calls and emits machine code for it, so a deep
call tree is compiled many times over. A `kernel` is only translated to LLVM's language. The `entry` that Python calls
then optimises the whole tree once. Kernels allocate nothing, so they also go without reference counting.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numba
from llvmlite import binding
from numba.core import compiler, errors, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from grencoder.jit.cache import cache_on_disk
from grencoder.jit.indexing import ForwardIndexing

Function = TypeVar("Function", bound=Callable[..., Any])

Const = Annotated[int, "known at compile time"]
"""Marks a parameter, such as a block size, for each value of which the kernel is compiled anew."""

Record = Any
"""An element of a structured array. Kernels pass it by address and reach its fields as attributes."""


def entry(function: Function) -> Function:
    """Make a function callable from Python. It releases the GIL, and its machine code is kept on disk."""
    return cache_on_disk(
        numba.njit(
            function, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, pipeline_class=ForwardIndexing
        )
    )


def kernel(function: Function) -> Function:
    """Make a function callable from entries and from other kernels."""
    _Kernel(function, always_inline=False).register()
    return function


def inline(function: Function) -> Function:
    """Make a kernel that is always inlined, so that its blocks stay in registers."""
    _Kernel(function, always_inline=True).register()
    return function


def declare(function: Callable[..., Any], type_call: Callable[..., Any]) -> None:
    """Tell Numba that `type_call(positional, named)` gives the signature of a call to `function`, or None."""
    members = {"key": function, "prefer_literal": True, "generic": staticmethod(type_call)}
    infer_global(function, types.Function(type(function.__name__, (AbstractTemplate,), members)))


class _Fragment(JITCodeLibrary):
    """A code library of one kernel and its callees, linked but neither optimised nor assembled."""

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def sealed(self, root: str) -> "_Fragment":
        """Return a copy that exports `root` alone, which lets LLVM inline, specialise and drop the rest."""
        copy = _Fragment(self.codegen, self.name)
        module = self._get_module_for_linking().clone()
        for function in module.functions:
            if function.name == root:
                function.linkage = "external"
            elif not function.is_declaration:
                # A specialised function must not keep its name, or the loader would bind other entries' calls to it.
                function.linkage, function.name = "internal", f"{function.name}.internal"
        copy.add_llvm_module(module)
        return copy


class _Kernel:
    """A kernel's typing and lowering in Numba, with its compiled code for each set of argument types."""

    def __init__(self, function: Callable[..., Any], always_inline: bool) -> None:
        self._function = function
        self._always_inline = always_inline
        self._signature = inspect.signature(function)
        self._compiled: dict[tuple[types.Type, ...], compiler.CompileResult] = {}

    def register(self) -> None:
        declare(self._function, self._type_call)
        lower_builtin(self._function, types.VarArg(types.Any))(lambda *call: self._lower_call(*call))

    def _type_call(self, positional: tuple[types.Type, ...], named: dict[str, types.Type]) -> Any:
        given = self._signature.bind(*positional, **named).arguments
        arguments = tuple(
            given[name] if parameter.annotation is Const else _widen(given[name])
            for name, parameter in self._signature.parameters.items()
        )
        try:
            result = self._compile(arguments).signature.return_type
        except errors.NumbaError as error:
            # Numba would try again at every level of the call tree, and bury the cause under all the attempts.
            raise TypeError(f"kernel {self._function.__qualname__} does not compile: {error}") from None
        return signature(_widen(result), *arguments).replace(pysig=self._signature)

    def _lower_call(self, context: Any, builder: Any, call: Any, values: Any) -> Any:
        compiled = self._compile(tuple(call.args))
        library = compiled.library
        if not isinstance(context.active_code_library, _Fragment):
            library = library.sealed(compiled.fndesc.mangled_name)
        context.add_linking_libs([library])
        result = context.call_internal(builder, compiled.fndesc, compiled.signature, values)
        return context.cast(builder, result, compiled.signature.return_type, call.return_type)

    def _compile(self, arguments: tuple[types.Type, ...]) -> compiler.CompileResult:
        if arguments not in self._compiled:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt = False
            flags.error_model = "numpy"
            flags.forceinline = self._always_inline
            typing, target = cpu_target.typing_context, cpu_target.target_context
            library = _Fragment(target.codegen(), self._function.__name__)
            self._compiled[arguments] = compiler.compile_extra(
                typing,
                target,
                self._function,
                arguments,
                None,
                flags,
                {},
                library=library,
                pipeline_class=ForwardIndexing,
            )
        return self._compiled[arguments]


def _widen(kind: types.Type) -> types.Type:
    """Make all integers int64 and all floats float64, or each width and each constant would get its own copy."""
    kind = types.unliteral(kind)
    if isinstance(kind, types.Integer):
        return types.int64
    if isinstance(kind, types.Float):
        return types.float64
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_widen(member) for member in kind])
    return kind
