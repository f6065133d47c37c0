"""Builds the core. BMRF_SANITIZE=1 adds AddressSanitizer, UBSan and Cython's checks."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("bmrf/_core")
C_SOURCES = {
    "dispatch": ["kernel_portable.c", "kernel_avx2.c", "kernel_avx512.c"],
    "lattice": ["shapes.c", "tables.c"],
    "gibbs": ["layout.c"],
    "statistics": [],
    "energy": [],
}

sanitize = os.environ.get("BMRF_SANITIZE") == "1"
sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if sanitize else []
# Fused multiply-adds would round differently from one processor to another.
flags = ["-std=gnu11", "-ffp-contract=off", "-fvisibility=hidden"]
# These let plain loops be vectorised. They change no result, and need no OpenMP library.
flags += ["-fopenmp-simd", "-fno-trapping-math", "-fno-wrapv"]
flags += ["-O1", "-g"] if sanitize else ["-O3", "-g0"]

extensions = [
    Extension(
        f"bmrf._core.{name}",
        [str(CORE / source) for source in [f"{name}.pyx", *sources]],
        include_dirs=[str(CORE)],
        depends=sorted(str(header) for header in CORE.rglob("*.h")),
        libraries=["m"],
        extra_compile_args=flags + sanitizers,
        extra_link_args=sanitizers,
    )
    for name, sources in C_SOURCES.items()
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/sanitize" if sanitize else "build/cython",
        compiler_directives={"language_level": 3, "boundscheck": sanitize, "wraparound": False},
    )
)
