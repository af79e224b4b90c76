"""The operators and colour corrections on offer. The CLI, the tests and the benchmark all enumerate these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Operator:
    curve: str  # "module.Class" in _map/operators
    when: str  # to pick it
    parameters: tuple[str, ...]  # the fields of Options that are its own
    is_local: bool = False
    color: str = "ratio"  # the correction it gets unless another is asked for


_PHOTOGRAPHIC = ("key", "white", "alpha", "beta", "gamma")

OPERATORS = {
    "reinhard": Operator("reinhard.Reinhard", "The default: natural and steady on any footage.", _PHOTOGRAPHIC),
}

CORRECTIONS = {
    "ratio": "Keeps the ratios of red, green and blue.",
}
