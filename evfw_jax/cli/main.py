"""The `evfw` command: dispatch, and turning errors into one line and an exit status."""

import contextlib
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from evfw_jax.cli.parser import build_parser
from evfw_jax.errors import CheckError, EvfwError
from evfw_jax.files.guard import guarding
from evfw_jax.files.names import printable

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's, and give its exit status."""
    try:
        options = build_parser().parse_args(arguments)
        module, _, function = options.handler.partition(":")
        with guarding():
            status: int = getattr(import_module(f"evfw_jax.cli.{module}"), function)(options)
        sys.stdout.flush()
        return status
    except CheckError as error:
        return _fail(f"check failed: {error}", FAILED if options.command == "check" else BAD_INPUT)
    except EvfwError as error:
        return _fail(str(error), BAD_INPUT)
    except MemoryError:
        return _fail("out of memory: set a lower budget with --memory GB, or use fewer scenarios", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try the lost output again as it exits
        if isinstance(error, BrokenPipeError):
            return DONE
        return _fail(f"{error.filename or 'standard output'}: {error.strerror or error}", BAD_INPUT)


def say(message: str) -> None:
    """Print one line on standard error."""
    with contextlib.suppress(OSError):
        print(f"evfw: {printable(message)}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    say(message)
    return status


def run() -> NoReturn:
    """Run the process's command line, and end the process."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin on the kernels' cores
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    gc.set_threshold(100_000)  # importing and tracing make many objects and little garbage
    status = main()
    if "multiprocessing.connection" in sys.modules:  # a batch has workers to clear away
        sys.exit(status)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(status)  # taking JAX apart would take a fifth of a short run
