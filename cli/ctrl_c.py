"""Ctrl-C stops a command wherever it lands."""

import signal
import sys
import threading
from traceback import walk_stack
from types import FrameType

_AGAIN_S = 0.01
# C code calls back into these modules, and crashes if that call raises.
_FRAGILE = ("llvmlite.", "numba.core.serialize")


def _signal_main_thread() -> None:
    """The signal runs the handler, and wakes a main thread that sleeps."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:  # Windows
        signal.raise_signal(signal.SIGINT)


def _repeat_soon() -> None:
    again = threading.Timer(_AGAIN_S, _signal_main_thread)
    again.daemon = True
    again.start()


def _interrupt(_signal: int, frame: FrameType | None) -> None:
    if not any(caller.f_globals.get("__name__", "").startswith(_FRAGILE) for caller, _ in walk_stack(frame)):
        raise KeyboardInterrupt
    _repeat_soon()


def _unraisable(ignored: "sys.UnraisableHookArgs") -> None:
    """Python ignores what is raised in a finalizer, or in a callback of the collector such as Dask's."""
    if issubclass(ignored.exc_type, KeyboardInterrupt):
        _repeat_soon()
    else:
        sys.__unraisablehook__(ignored)


def heed_ctrl_c() -> None:
    sys.unraisablehook = _unraisable
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a shell's background jobs ignore it
        signal.signal(signal.SIGINT, _interrupt)


def leave_ctrl_c_to_asyncio() -> None:
    """An event loop cancels its tasks in order only where it finds Python's own handler."""
    if signal.getsignal(signal.SIGINT) is _interrupt:
        signal.signal(signal.SIGINT, signal.default_int_handler)
