"""Two-stage stochastic planning with EvFW, the evolutionary framework of Hokama et al., in JAX.

`__all__` is the whole public interface, and `__init__.pyi` lists it. Names load on first use, so that `evfw --help`
imports no JAX.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
