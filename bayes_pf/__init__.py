"""The posterior of a failure probability, from a few lab measurements and simulator runs."""

import time

import lazy_loader

_IMPORTED_AT = time.time()  # source that is newer may not be the code that runs

# The public API is listed in __init__.pyi. Names load on first use, so that the command can
# answer --help, or refuse a misspelt key, without importing JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
