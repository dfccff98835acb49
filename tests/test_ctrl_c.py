"""Ctrl-C stops a command quietly, also where Python would lose it or a library would crash on it."""

import subprocess
import sys

import pytest

PROGRAM = """
import signal, time
from satra.cli.main import app, main

def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)

class Finalized:
    def __init__(self, action):
        self.action = action

    def __del__(self):
        self.action()

def load_kernel(action):
    from llvmlite import binding as llvm
    llvm.initialize_native_target(), llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly("define void @kernel() {{ ret void }}"), machine)
    engine.set_object_cache(getbuffer_func=lambda module: action() or print("answered"))
    engine.finalize_object()

def as_on_windows():
    import os
    os.kill = lambda *_: os._exit(2)  # there it ends the process, and runs no handler
    del signal.pthread_kill

def gather_cut_short():
    import asyncio
    from distributed.client import AllExit
    from satra.tasks.connection import open_client

    async def fail(error):
        raise error

    async def abandon():
        asyncio.ensure_future(fail(AllExit())), asyncio.ensure_future(fail(ZeroDivisionError()))
        await asyncio.sleep(0)

    with open_client(1):
        asyncio.run(abandon())

@app.command()
def work():
    {work}

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def command_that(work):
    line = [sys.executable, "-c", PROGRAM.format(work=work), "work"]
    return subprocess.run(line, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(("work", "printed"), [("Finalized(ctrl_c)", ""), ("load_kernel(ctrl_c)", "answered\n")])
def test_it_stops_a_command_wherever_it_lands(work, printed):
    done = command_that(f"{work}; time.sleep(60)")
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (130, printed, False), done.stderr


def test_it_runs_its_handlers_on_windows_too():
    done = command_that("as_on_windows(); Finalized(ctrl_c); [time.sleep(0.01) for _ in range(6000)]")
    assert (done.returncode, "Traceback" in done.stderr) == (130, False), done.stderr


@pytest.mark.parametrize("work", ["Finalized(lambda: 1 / 0)", "gather_cut_short()"])
def test_only_true_faults_in_the_background_are_shown(work):
    done = command_that(work)
    assert (done.returncode, "ZeroDivisionError" in done.stderr, "AllExit" in done.stderr) == (0, True, False)
