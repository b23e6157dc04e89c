"""Binary files are opened in a helper process, within a bound on memory and time.

The libraries that read them are compiled. On a damaged or swollen file they may crash, or ask
for more memory than there is, which no `except` can catch.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from mimo_core.errors import InputError

_Answer = TypeVar("_Answer")
_MOST_BYTES = 1536 * 1024**2
_MOST_SECONDS = 20
_BYTES_A_SECOND = 200_000
_LOCK = threading.Lock()
# It stays for the next file. The key keeps a forked process away from its parent's.
_HELPERS: dict[int, "subprocess.Popen[bytes]"] = {}


def _helper() -> "subprocess.Popen[bytes]":
    if os.getpid() not in _HELPERS:
        start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        _HELPERS[os.getpid()] = subprocess.Popen(
            [sys.executable, "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
    return _HELPERS[os.getpid()]


@atexit.register
def _dismiss() -> None:
    if helper := _HELPERS.pop(os.getpid(), None):
        with suppress(OSError), helper:
            helper.kill()


def isolated(
    read: Callable[..., _Answer], unreadable: str, content: bytes, *arguments: Any
) -> _Answer:
    """`read(content, *arguments)`. A failure other than `InputError` is worded `unreadable`."""
    with _LOCK:
        answer: _Answer | InputError | None = None
        try:
            helper = _helper()
            assert helper.stdin
            assert helper.stdout
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump((read, content, arguments), helper.stdin)
                helper.stdin.flush()
                answer = pickle.load(helper.stdout)
        finally:
            if answer is None:
                _dismiss()
    if answer is None:
        raise InputError(unreadable, "unreadable")
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    """The helper's whole life. It ends at the first failure, or when its parent does."""
    if sys.platform != "win32":
        import resource

        for kind, most in ((resource.RLIMIT_AS, _MOST_BYTES), (resource.RLIMIT_CORE, 0)):
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))
    alarm = getattr(signal, "alarm", int)
    while True:
        read, content, arguments = pickle.load(sys.stdin.buffer)
        alarm(_MOST_SECONDS + len(content) // _BYTES_A_SECOND)
        try:
            answer = read(content, *arguments)
        except InputError as error:
            answer = error
        alarm(0)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
