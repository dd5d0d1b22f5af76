"""A child process that runs one function and never outlives its parent.

multiprocessing's own would not do: forking hangs FAISS and torch, and spawning runs the user's script again.
"""

import contextlib
import fcntl
import json
import os
import pkgutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe

from typing_extensions import Self

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_BOOT = (
    "import sys; sys.path[:] = filter(None, sys.path); import json; "  # not a json.py in the working folder
    f"sys.path[:] = json.loads(sys.argv[2]); from {__name__} import _main; _main()"
)


class Child:
    """Calls `function(connection)` in a new Python with one thread for BLAS and OpenMP. Starting does not wait.

    `function` must be importable by its name. Ctrl-C reaches only the parent, which should then `close` the child.

    Attributes:
        connection: The parent's end of a two-way pipe. It raises EOFError or OSError once the child has ended.
    """

    def __init__(self, function: Callable[[Connection], None]) -> None:
        self.connection, far_end = Pipe()
        far_lifeline, self._lifeline = Pipe(duplex=False)
        with far_end, far_lifeline:
            descriptors = far_end.fileno(), far_lifeline.fileno()
            target = f"{function.__module__}:{function.__qualname__}"
            paths = json.dumps([str(path) for path in sys.path])
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _BOOT, target, paths, *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                env={**os.environ, **dict.fromkeys(_THREAD_LIMITS, "1")},
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        """The process id."""
        return self._process.pid

    @property
    def alive(self) -> bool:
        """Whether the process is still running."""
        return self._process.poll() is None

    def ending(self) -> str:
        """How the process ended, such as "signal SIGSEGV". For use once its connection has closed."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)
        self.close()
        code = self._process.returncode
        names = {each.value: each.name for each in signal.Signals}
        return f"signal {names.get(-code, -code)}" if code < 0 else f"exit status {code}"

    def close(self) -> None:
        """End the process at once, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        self.connection.close()
        self._lifeline.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _main() -> None:
    target, _, pipe, lifeline = sys.argv[1:]
    del sys.argv[1:]
    os.set_inheritable(int(pipe), False)
    _end_with_parent(int(lifeline))
    with contextlib.suppress(EOFError, ConnectionError):  # The parent has gone.
        pkgutil.resolve_name(target)(Connection(int(pipe)))


def _end_with_parent(lifeline: int) -> None:
    """End this process when the parent's end of the lifeline, a pipe that is never written to, closes."""
    if sys.platform == "linux":
        # The kernel delivers this even while C++ code that holds the GIL is stuck, which would starve the thread below.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
