"""Primitives: operations that have a form for each kind of device, behind one function.

| Form | Suits | How it works |
| --- | --- | --- |
| `xla` | Any GPU | Array operations on all entries at once. Every primitive has this form, and it runs anywhere. |
| `cpu` | A CPU core | A loop that visits only the entries that matter, with a vector of lanes for each |
| `fused` | A Hopper GPU | One Pallas kernel, which keeps a lane's arrays in shared memory |
| `interpreted` | Tests | The fused form in Pallas's interpreter |

All forms of a primitive compute the same, except that floats may be added in another order.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Generic, Literal, ParamSpec, TypeVar

Form = Literal["cpu", "xla", "fused", "interpreted"]
FUSED_FORMS: tuple[Form, ...] = ("fused", "interpreted")
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The default serves a caller's own `jit`, in which a tensor may be a constant.
_traced: ContextVar[Form] = ContextVar("form", default="xla")


@contextlib.contextmanager
def tracing(form: Form) -> Iterator[None]:
    """Trace primitives in this form. In the CPU's form, no tensor may be a compile-time constant."""
    token = _traced.set(form)
    try:
        yield
    finally:
        _traced.reset(token)


def is_interpreted() -> bool:
    """Say whether fused kernels are being traced for Pallas's interpreter."""
    return _traced.get() == "interpreted"


class Primitive(Generic[Arguments, Result]):
    """A function with several forms. Decorate its XLA form with this class, and the others with its methods.

    A call takes the form that is being traced, or the XLA form if there is no such form.
    """

    def __init__(self, xla: Callable[Arguments, Result]) -> None:
        self.xla = xla
        self._forms: dict[Form, Callable[Arguments, Result]] = {}
        functools.update_wrapper(self, xla)

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return self._forms.get(_traced.get(), self.xla)(*arguments, **keywords)

    def cpu(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """Make `function` the CPU's form."""
        self._forms["cpu"] = function
        return function

    def fused(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """Make `function` the fused form."""
        self._forms.update(dict.fromkeys(FUSED_FORMS, function))
        return function
