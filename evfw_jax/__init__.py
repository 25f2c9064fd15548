"""Two-stage stochastic planning with EvFW, the evolutionary framework of Hokama et al., in JAX.

`__all__` is the whole public interface, and `__init__.pyi` lists it. Names load on first use, so that `evfw --help`
imports no JAX.
"""

import lazy_loader

from evfw_jax.device import process as _process  # noqa: F401  (it notes when we were loaded, and watches for forks)

__version__ = "0.5.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
