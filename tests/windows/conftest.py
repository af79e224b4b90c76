import sys
from unittest.mock import Mock

# Under Wine there is no SciPy. colour-science then puts mocks in its place, on which importing Numba fails.
for name, module in list(sys.modules.items()):
    if name.startswith("scipy") and isinstance(module, Mock):
        del sys.modules[name]
