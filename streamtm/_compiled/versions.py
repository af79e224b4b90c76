"""Says whether Numba and llvmlite are releases whose private parts our own compiler and loader were tested with.

To add a release, add it here and run the tests. Until then it takes the path in `plain_numba.py`.
"""

import llvmlite

_TESTED_LLVMLITE = {"0.50"}
_TESTED_NUMBA = {"0.68"}


def is_llvmlite_tested() -> bool:
    return _release(llvmlite.__version__) in _TESTED_LLVMLITE


def is_numba_tested() -> bool:
    """Imports Numba, so this is asked only when a kernel must be compiled."""
    import numba

    return _release(numba.__version__) in _TESTED_NUMBA


def _release(version: str) -> str:
    return ".".join(version.split(".")[:2])
