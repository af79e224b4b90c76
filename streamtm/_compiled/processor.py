"""The processor that kernels are compiled for: this one, unless Numba's environment variables name another."""

import os

from llvmlite import binding as llvm


def _listed_features() -> str:
    if "NUMBA_CPU_FEATURES" in os.environ or _NAME.lower() == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


_NAME = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
_FEATURES = _listed_features()

CPU_FEATURES = frozenset(_FEATURES.split(","))
REGISTER_BITS = 512 if "+avx512bw" in CPU_FEATURES else 256 if "+avx2" in CPU_FEATURES else 128
PROCESSOR = llvm.get_process_triple(), _NAME, _FEATURES


def target_machine() -> llvm.TargetMachine:
    """Returns LLVM's code generator, set up as Numba sets up its own."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(_NAME, _FEATURES, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)
