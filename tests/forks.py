"""Starts `monitor` as a copy of a process that has its imports behind it.

Importing takes over a second, and the tests start the command hundreds of times. A copy is a process
like any other, with its own arguments, environment, output, signals and exit status.
"""

import gc
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

MONITOR = [sys.executable, "-m", "monitor"]
_PACKAGE = Path(__file__).parent.parent / "monitor"
# Only the tests prepare it. A benchmark measures a process that has started in the usual way.
_context = None


def prepare():
    """From now on `start` makes copies. Their original starts when the first is wanted."""
    global _context
    files = [file.relative_to(_PACKAGE.parent) for file in sorted(_PACKAGE.rglob("[!_]*.py"))]
    modules = [".".join(file.with_suffix("").parts) for file in files]
    _context = multiprocessing.get_context("forkserver")
    # Each copy imports the main script, and so pytest.
    lazy = ["pytest", "scipy.sparse", "uvicorn.protocols.http.h11_impl", "anyio._backends._asyncio"]
    _context.set_forkserver_preload(["monitor.cli.main", *modules, *lazy])


def start(words, output, errors, env, cwd=None, fresh=False):
    """A process that appends to these two files. It is a copy wherever that can make no difference."""
    # The interpreter reads its folder and these variables as it starts.
    own = {name for name, _ in env.items() ^ os.environ.items() if name.startswith("PYTHON")}
    if _context and words[:3] == MONITOR and not (fresh or own or cwd):
        return Copy(words[3:], output, errors, dict(env))
    with open(output, "ab") as stdout, open(errors, "ab") as stderr:
        return subprocess.Popen(words, stdout=stdout, stderr=stderr, env=env, cwd=cwd)


class Copy:
    """As much of a Popen as the tests use."""

    def __init__(self, words, output, errors, env):
        for file in (output, errors):
            file.touch()
        self._process = _context.Process(target=_run, args=(words, output, errors, env))
        self._process.start()
        self.args, self.pid = words, self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run(words, output, errors, env):
    from monitor.cli.main import main

    gc.freeze()
    for number, file in enumerate((output, errors), 1):
        with open(file, "ab") as stream:
            os.dup2(stream.fileno(), number)
    os.environ.clear()
    os.environ.update(env)
    time.tzset()
    sys.argv = ["monitor", *words]
    main()
