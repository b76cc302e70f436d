"""
Stand-ins for `xdsl-opt`, `xdsl-pcm` and `filecheck` that skip their second of imports.

A server imports the modules once. Each stand-in sends it its arguments, directory, environment and
standard streams, and a fork of the server runs the real script with them. So every command still
has a process of its own. Set `PCM_NO_PRELOAD=1` to run the real commands instead.
"""

import gc
import marshal
import os
import runpy
import select
import socket
import subprocess
import sys
import sysconfig
import tempfile
import traceback
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

COMMANDS = ("xdsl-opt", "xdsl-pcm", "filecheck")
MODULES = (
    *("filecheck.main", "xdsl.tools.xdsl_opt", "xdsl.transforms.canonicalize"),
    *("xdsl_pcm.driver.cli", "xdsl_pcm.driver.commands", "xdsl_pcm.driver.opt"),
    *("xdsl_pcm.driver.compiling", "xdsl_pcm.backends.emit", "xdsl_pcm.frontends.qasm"),
)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
"""Idle thread pools burn CPU time, and do not survive a fork."""

STAND_IN = """#!/bin/sh
'''exec' "{python}" -IS "$0" "$@"
'''
import marshal, os, socket, sys
if os.environ.get("PYTHONPATH") != {pythonpath!r}:
    os.execv({script!r}, sys.argv)
server = socket.socket(socket.AF_UNIX)
server.connect({address!r})
socket.send_fds(server, [b"."], [0, 1, 2])
server.sendall(marshal.dumps(([{script!r}, *sys.argv[1:]], os.getcwd(), dict(os.environ))))
server.shutdown(socket.SHUT_WR)
status = server.recv(1)
os._exit(status[0]) if status else os.abort()
"""


@contextmanager
def stand_ins():
    """A folder to put first on the `PATH`. It is empty where there is no `fork`."""
    with tempfile.TemporaryDirectory(prefix="pcm") as folder:
        if not hasattr(os, "fork") or os.environ.get("PCM_NO_PRELOAD"):
            yield folder
            return
        address = os.path.join(folder, "socket")
        for name in COMMANDS:
            script = os.path.join(sysconfig.get_path("scripts"), name)
            fields = {"python": sys.executable, "pythonpath": os.environ.get("PYTHONPATH")}
            Path(folder, name).write_text(STAND_IN.format(script=script, address=address, **fields))
            Path(folder, name).chmod(0o755)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen(128)
            command = [sys.executable, "-P", "-Xutf8", __file__, str(listener.fileno())]
            server = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=os.environ | ONE_THREAD,
            )
        with server:  # Leaving this closes the server's input, which stops it.
            yield folder


def run_script(argv):
    """Returns the status that the interpreter would exit with."""
    sys.argv = argv
    try:
        runpy.run_path(argv[0], run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def serve_command(client):
    for number, stream in enumerate(socket.recv_fds(client, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    argv, folder, environment = marshal.loads(client.makefile("rb").read())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    status = run_script(argv)
    for stream in (sys.stdout, sys.stderr):
        with suppress(BrokenPipeError, ValueError):
            stream.flush()
    client.sendall(bytes([status & 255]))


def serve(listener):
    for name in MODULES:
        with suppress(Exception):  # The command that needs the module will show the error.
            import_module(name)
    gc.freeze()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as client:
            if os.fork() == 0:
                try:
                    serve_command(client)
                finally:
                    os._exit(0)
    with suppress(ChildProcessError):
        while True:
            os.wait()


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
