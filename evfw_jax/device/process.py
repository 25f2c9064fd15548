"""Facts about this process that can only be noted when the package is loaded. It imports no JAX."""

import contextlib
import os
import sys
import time

from evfw_jax.errors import EvfwError

LOADED_AT = time.time()


def _jax_has_started() -> bool:
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _has_one_thread() -> bool:
    with contextlib.suppress(OSError):
        return len(os.listdir("/proc/self/task")) == 1
    return False


# A fork copies JAX's runtime without its threads, and the child's first kernel would wait for them for ever.
_state = {"forked": _jax_has_started() and _has_one_thread()}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _state.update(forked=_jax_has_started()))


def refuse_after_fork() -> None:
    """Raise an error in a process that was forked after JAX had started, where a solve would hang."""
    if _state["forked"]:
        raise EvfwError(
            "cannot solve in a process that was forked after JAX had started; start workers with"
            ' multiprocessing.get_context("spawn"), or use evfw batch --jobs'
        )
