"""What a problem's kernels may assume while the search traces them."""

from contextvars import ContextVar

TENSORS_ARE_ARGUMENTS: ContextVar[bool] = ContextVar("tensors_are_arguments", default=False)
"""True while the search traces a CPU kernel, where no tensor of the problem is a compile-time constant."""
