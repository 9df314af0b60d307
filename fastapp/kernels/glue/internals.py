"""Every name of Numba's that we use and that its manual does not promise, checked once.

A name that we override is listed like one that we call: if Numba renames it, our version would
silently stop being called, and LLVM may then abort the process.
"""

import os
import pkgutil
import warnings
from typing import Any

import numba

TESTED = "0.61 to 0.68"  # pyproject.toml has the same range
STOCK = "FASTAPP_STOCK_NUMBA"  # if set, kernels go through Numba's own compiler and cache

Names = dict[str, str]  # by module or class within numba.core

REQUIRED: Names = {
    "base:BaseContext": "call_conv cast data_model_manager get_dummy_value get_value_type"
    " get_abi_sizeof get_data_type make_array",
    "callconv:CPUCallConv": "call_function get_function_type return_status_propagate",
    "callconv:Status": "is_error",
    "cgutils": "alloca_once get_or_insert_function if_unlikely intp_t raw_memmove unpack_tuple",
    "codegen:JITCodeLibrary": "get_pointer_to_function",
    "compiler:CompileResult": "entry_point fndesc library signature",
    "compiler:Compiler": "define_pipelines flags func_ir state",
    "compiler:Flags": "noalias",
    "compiler_lock": "global_compiler_lock",
    "compiler_lock:_CompilerLock": "is_locked",
    "compiler_machinery": "register_pass",
    "compiler_machinery:FunctionPass": "_name run_pass",
    "compiler_machinery:PassManager": "add_pass_after finalize",
    "cpu:CPUTargetOptions": "_nrt no_cfunc_wrapper no_cpython_wrapper",
    "datamodel": "default_manager",
    "datamodel.models": "PrimitiveModel",
    "datamodel.models:StructModel": "get_field_position",
    "dispatcher:Dispatcher": "compile overloads targetoptions typingctx",
    "errors": "NumbaError UnsupportedBytecodeError",
    "funcdesc:FunctionDescriptor": "args llvm_cpython_wrapper_name llvm_func_name",
    "ir": "Arg Assign Const Expr",
    "ir:Block": "find_insts",
    "ir:FunctionIR": "_definitions blocks",
    "ir_utils": "build_definitions get_definition guard",
    "pythonapi:PythonAPI": "decref long_as_voidptr object_getattr_string",
    "typeconv:Conversion": "safe",
    "types": "Dispatcher ExternalFunction",
    "types:BaseTuple": "from_types",
    "types:Type": "mangling_args",
    "typing.context:BaseContext": "can_convert refresh resolve_function_type",
    "typing.templates:AttributeTemplate": "generic_resolve",
    "untyped_passes": "IRProcessing",
}

# By the module of ours that uses them. Without one of these, kernels compile as Numba's own do.
OPTIONAL: dict[str, Names] = {
    "cache": {
        "caching": "IndexDataCacheFile",
        "caching:CacheImpl": "filename_base",
        "caching:FunctionCache": "_cache_file _impl _index_key cache_path load_overload",
        "caching:IndexDataCacheFile": "load save",
        "codegen:JITCPUCodegen": "magic_tuple",
        "cpu:CPUContext": "codegen",
        "dispatcher:Dispatcher": "_cache targetctx",
    },
    "lean": {
        "analysis": "compute_cfg_from_blocks",
        "base:BaseContext": "add_linking_libs declare_function enable_boundscheck fastmath"
        " get_arg_packer get_function get_returned_value typing_context",
        "callconv:CPUCallConv": "get_return_type",
        "cgutils": "for_range int32_t",
        "compiler:Compiler": "bc compile_extra flags func_id typingctx",
        "compiler:Flags": "nrt",
        "compiler_machinery:FunctionPass": "analysis",
        "compiler_machinery:PassManager": "_analysis _runPass add_pass",
        "controlflow:CFGraph": "dominators loops topo_order",
        "controlflow:Loop": "body header",
        "datamodel.packer:ArgPacker": "as_arguments",
        "errors": "NumbaWarning TypingError WarningsFixer",
        "funcdesc:FunctionDescriptor": "calltypes",
        "interpreter:Interpreter": "bytecode interpret post_process",
        "ir": "Global",
        "ir:Block": "body terminator",
        "ir:Branch": "cond",
        "ir:Expr": "index_var",
        "ir:FunctionIR": "arg_names",
        "ir:Jump": "get_targets",
        "lowering:Lower": "_find_singly_assigned_variable blkmap library loadvar lower_assign"
        " lower_binop lower_call lower_expr lower_function_body lower_inst lower_setitem pre_lower"
        " storevar typeof",
        "rewrites.static_getitem:RewriteConstGetitems": "apply match",
        "rewrites.static_raise:RewriteConstRaises": "apply match",
        "typed_passes": "AnnotateTypes NoPythonBackend NopythonTypeInference",
        "typed_passes:NativeLowering": "lowering_class",
        "typeinfer:ConstraintNetwork": "constraints",
        "typeinfer:TypeInferer": "build_constraint constraints context propagate seed_argument"
        " typevars unify",
        "typeinfer:TypeVar": "type",
        "typeinfer:TypeVarMap": "set_context",
        "types": "literal range_iter64_type range_state64_type",
        "types:Callable": "get_call_type",
        "typing.context:BaseContext": "resolve_getattr resolve_setitem resolve_value_type"
        " unify_types",
        "untyped_passes": "DeadBranchPrune FixupArgs GenericRewrites RewriteSemanticConstants"
        " TranslateByteCode",
    },
    "unlinked": {
        "cgutils": "normalize_ir_text",
        "codegen:JITCPUCodegen": "_data_layout _module_pass_manager set_env",
        "codegen:JITCodeLibrary": "_codegen _ensure_finalized _final_module _finalized"
        " _get_module_for_linking _linking_libraries _optimize_final_module _optimize_functions"
        " _shared_module add_ir_module add_llvm_module codegen enable_object_caching finalize",
        "cpu:CPUContext": "codegen",
        "dispatcher:Dispatcher": "get_call_template",
        "types": "unliteral",
    },
}


def _has(owner: Any, name: str) -> bool:
    """An attribute of instances shows only in the code of their class."""
    return hasattr(owner, name) or any(
        name in member.__code__.co_names + member.__code__.co_varnames
        for kind in getattr(owner, "__mro__", ())
        for member in (getattr(each, "__func__", each) for each in vars(kind).values())
        if hasattr(member, "__code__")
    )


def _missing(names: Names) -> list[str]:
    missing = []
    for path, listed in names.items():
        try:
            owner = pkgutil.resolve_name(f"numba.core.{path}")
        except (ImportError, AttributeError):
            missing.append(path)
        else:
            missing += [f"{path}.{name}" for name in listed.split() if not _has(owner, name)]
    return missing


def unsupported(what: str) -> str:
    """The message for a Numba or NumPy whose insides are not as this package expects."""
    return (
        f"fastapp relies on internals that differ in Numba {numba.__version__} or its NumPy "
        f"({what}). It is tested with Numba {TESTED}: install one of those, or upgrade fastapp."
    )


def _usable() -> frozenset[str]:
    if missing := _missing(REQUIRED):
        raise ImportError(unsupported(f"it lacks {', '.join(missing)}"))
    if os.environ.get(STOCK):
        return frozenset()
    lacking = {module: _missing(names) for module, names in OPTIONAL.items()}
    if missing := sorted(set().union(*lacking.values())):
        message = unsupported(f"it lacks {', '.join(missing)}")
        message += " Searches still work, but may compile more slowly or more often."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return frozenset(module for module, names in lacking.items() if not names)


USABLE = _usable()  # the optional modules that may be imported
