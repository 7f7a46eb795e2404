"""Real processes that start in a moment, as forks of one that has already imported the core.

A new interpreter spends two seconds on imports, and the tests start hundreds. A fork has its own
signals, sockets, environment and exit status. The command line's own modules are imported anew.
"""

import atexit
import gc
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
from multiprocessing.connection import Connection

READ_AT_START = ("PYTHON", "MALLOC_", "LD_", "LANG", "LC_", "OPENBLAS_")
"""Variables that a fork is too late to obey."""

_first_env = dict(os.environ)
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["abrd.service.daemon", "rich.console", "typer"])


def start(command, *, stdout, stderr, stdin=None, env=None, cwd=None, **options):
    """Like `subprocess.Popen`, which it falls back on for all that a fork cannot do."""
    command, env = list(map(str, command)), dict(os.environ if env is None else env)
    changed = {name for name, _ in env.items() ^ _first_env.items()}
    is_script = command[0] == sys.executable and (command[1] == "-m" or command[1].endswith(".py"))
    can_fork = is_script and not options and not any(n.startswith(READ_AT_START) for n in changed)
    # A benchmark measures memory and time, so its processes start as a user's do.
    if not can_fork or "PYTEST_CURRENT_TEST" not in os.environ:
        streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
        return subprocess.Popen(command, env=env, cwd=cwd, **streams, **options)
    return Fork(command, stdin, stdout, stderr, env, cwd)


class Fork:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, command, stdin, stdout, stderr, env, cwd):
        self.args, self.stdin = command, None
        if stdin == subprocess.PIPE:
            source, sink = os.pipe()
            self.stdin = os.fdopen(sink, "wb", buffering=0)
        else:
            source = os.open(os.devnull, os.O_RDONLY) if stdin is None else _copy(stdin)
        # A Connection is how multiprocessing hands a descriptor to its child.
        streams = [Connection(each) for each in (source, _copy(stdout), _copy(stderr))]
        arguments = (command[1:], streams, env, cwd)
        self._process = _context.Process(target=_become, args=arguments, daemon=True)
        self._process.start()
        self.pid = self._process.pid
        for stream in streams:
            stream.close()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


def _copy(file):
    return os.dup(file if isinstance(file, int) else file.fileno())


def _become(arguments, streams, env, cwd):
    gc.freeze()  # a collection would copy every page that the fork shares
    multiprocessing.current_process().daemon = False  # it may have children
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
        stream.close()
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd or ".")
    is_module = arguments[0] == "-m"
    sys.argv = arguments[1:] if is_module else arguments
    try:
        if is_module:
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        else:
            runpy.run_path(sys.argv[0], run_name="__main__")
    finally:
        # multiprocessing would skip these, and PortAudio's can hang: a test must see that.
        atexit._run_exitfuncs()
