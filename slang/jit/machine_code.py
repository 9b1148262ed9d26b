"""From LLVM IR to object code, and from object code to an address."""

from __future__ import annotations

from functools import cache

from llvmlite import binding as llvm
from numba import config


@cache
def processor() -> tuple[str, str, str]:
    """The platform, and the name and features of the processor, which Numba's settings can override."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        features = {}
    own = ",".join(
        f"{'+' if is_there and (config.ENABLE_AVX or not name.startswith('avx')) else '-'}{name}"
        for name, is_there in sorted(features.items())
    )
    name = llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    return llvm.get_process_triple(), name, own if config.CPU_FEATURES is None else config.CPU_FEATURES


def _new_machine(effort: int = 3) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    relocation = {"x86": "static", "pow": "pic"}.get(triple[:3], "default")
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name, features=features, opt=effort, reloc=relocation, codemodel="jitdefault", jit=True
    )


def assemble(module: llvm.ModuleRef, entry: str) -> bytes:
    """Optimise a module in place, and give its object code, in which only `entry` has a name."""
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    machine = _new_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


def assemble_text(source: str, effort: int) -> bytes:
    """The object code of LLVM IR that needs no optimising. An `effort` of 0 is many times quicker than 2."""
    machine = _new_machine(effort)
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    return machine.emit_object(module)


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())


def load(code: bytes, entry: str) -> int:
    """The address of `entry`, which is good until the process ends. One thread may call this at a time."""
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    return _engine().get_function_address(entry)
