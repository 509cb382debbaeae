"""Compile listings with LLVM, keep the object code on disk, and call it from numba.

A listing is straight-line code on lanes, so it needs none of numba's typing, which is slow.
"""

import hashlib
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tep_ray.numerics import vector_ir
from tep_ray.numerics.cache import fetch, kernel_folder, store
from tep_ray.numerics.vector_ir import DOUBLE, SINGLES, VECTOR, Value

_INDEX = ir.IntType(32)
_NAMED = {"@": VECTOR, "%": SINGLES}
_SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), _INDEX.as_pointer(), DOUBLE.as_pointer()])


@cache
def _engine() -> tuple[Any, Any, str]:
    """A target machine for this processor, the engine that owns all loaded code, and the processor's name."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()

    def machine() -> Any:
        target = llvm.Target.from_triple(llvm.get_process_triple())
        return target.create_target_machine(cpu, features, opt=1, codemodel="jitdefault", jit=True)

    return machine(), llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine()), cpu + features


@cache
def address_of(listing: str) -> int:
    """Where the listing's function is in this process. The listing is kept beside its code, to be read."""
    machine, engine, processor = _engine()
    name = "k" + hashlib.sha256((processor + listing).encode()).hexdigest()[:32]
    path = kernel_folder() / f"{name}.o"
    if (code := fetch(path)) is None:
        code = machine.emit_object(llvm.parse_assembly(str(_module(name, listing))))
        store(path, code)
        path.with_suffix(".txt").write_text(listing)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(name))


def _module(name: str, listing: str) -> ir.Module:
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    function = ir.Function(module, _SIGNATURE, name)
    for argument in function.args:
        argument.add_attribute("noalias")
    workspace, rows, constants = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    temporary: dict[str, Value] = {}

    def row(word: str, vector: ir.VectorType = VECTOR) -> Value:
        if word[0] in _NAMED:
            return vector_ir.row_pointer(builder, workspace, _INDEX(int(word[1:])), _NAMED[word[0]])
        offset = builder.zext(builder.load(builder.gep(rows, [_INDEX(int(word))])), ir.IntType(64))
        return builder.bitcast(builder.gep(workspace, [offset]), vector.as_pointer())

    def operand(word: str) -> Value:
        if word[0] in _NAMED:
            return vector_ir.load(builder, row(word))
        if word[0] == "c":
            return vector_ir.splat(builder, builder.load(builder.gep(constants, [_INDEX(int(word[1:]))])))
        return temporary[word] if word[0] == "t" else vector_ir.constant(float(word))

    for line in listing.splitlines():
        match line.split():
            case [result, "=", word]:
                temporary[result] = operand(word)
            case [result, "=", "load", place]:
                temporary[result] = vector_ir.load(builder, row(place))
            case [result, "=", op, *words]:
                temporary[result] = _operation(builder, op, *map(operand, words))
            case ["store_if", place, word, mask]:
                vector_ir.store(builder, row(place), operand(word), operand(mask))
            case ["add_to", place, word]:
                pointer = row(place)
                vector_ir.store(
                    builder, pointer, builder.fadd(vector_ir.load(builder, pointer), operand(word))
                )
            case [op, place, word]:
                vector_ir.store(builder, row(place, VECTOR if op == "store" else SINGLES), operand(word))
    builder.ret_void()
    return module


def _operation(builder: ir.IRBuilder, op: str, *values: Value) -> Value:
    zero = vector_ir.constant(0.0)
    match op:
        case "add" | "sub" | "mul" | "div" | "neg":
            return getattr(builder, f"f{op}")(*values)
        case "lt" | "le" | "eq":
            true = builder.fcmp_ordered({"lt": "<", "le": "<=", "eq": "=="}[op], *values)
            return builder.select(true, vector_ir.constant(1.0), zero)
        case "mask":
            return builder.fcmp_unordered("!=", values[0], zero)
        case "select":
            return builder.select(_operation(builder, "mask", values[0]), *values[1:])
        case "less_product":
            return vector_ir.call(builder, "fma", builder.fneg(values[0]), *values[1:])
        case "product_less":
            return vector_ir.call(builder, "fma", *values[:2], builder.fneg(values[2]))
        case "sin" | "cos":
            return getattr(vector_ir, op)(builder, *values)
        case "abs" | "sqrt" | "fma":
            return vector_ir.call(builder, "fabs" if op == "abs" else op, *values)
    return vector_ir.from_c_library(builder, op, *values)


@intrinsic
def call_listing(_: Any, calls: Any, k: Any, workspace: Any, rows: Any, constants: Any) -> Any:
    """Run `calls[k]`: a function's address, and where its rows and its constants begin."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, work, row_data, constant_data = (
            context.make_array(signature.args[i])(context, builder, values[i]).data for i in (0, 2, 3, 4)
        )
        word = values[1].type
        entry = builder.gep(table, [builder.mul(values[1], word(3))])
        address, first_row, first_constant = (builder.load(builder.gep(entry, [word(i)])) for i in range(3))
        arguments = [work, builder.gep(row_data, [first_row]), builder.gep(constant_data, [first_constant])]
        builder.call(builder.inttoptr(address, _SIGNATURE.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.none(calls, types.intp, workspace, rows, constants), emit
