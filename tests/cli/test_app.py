import os
import signal
import subprocess
import sys
import threading
import time

import llvmlite.binding as llvm
import pytest

from radar_service.cli import main
from radar_service.cli.app import COMMANDS
from radar_service.cli.signals import interrupt_on_stop_signals
from radar_service.errors import DeviceError, InputError
from tests.service.waiting import DEADLINE_S


def test_help_lists_every_command_in_full_without_loading_the_detector():
    program = "import sys; from radar_service.cli import main; main([]); print('numba' in sys.modules)"
    lines = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert [line.split()[0] for line in lines[lines.index("Commands:") + 1 : -1] if line[2] != " "] == list(COMMANDS)
    assert not [line for line in lines[lines.index("Commands:") :] if line.endswith("...")]
    assert lines[-1] == "False"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["dmeo"], "Did you mean 'demo'?"),
        (["run", "--worker", "2"], "--workers"),
        (["run", "--frames", "many"], "'--frames'"),
        (["keys", "/nowhere/at/all"], "/nowhere/at/all.key_secret: No such file or directory"),
    ],
)
def test_a_bad_command_line_gets_one_line_and_exit_code_2(arguments, expected, capsys):
    assert main(arguments) == 2
    printed, said = capsys.readouterr()
    assert (printed, said.count("\n"), said[:7]) == ("", 1, "error: ")
    assert expected in said


@pytest.mark.parametrize(
    ("error", "code", "said"),
    [(InputError("bad"), 2, "error: bad\n"), (DeviceError("gone"), 3, "error: gone\n"), (KeyboardInterrupt, 130, "")],
)
def test_each_kind_of_failure_has_its_exit_code(error, code, said, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr("radar_service.service.curve.make_keys", fail)
    assert main(["keys", "any"]) == code
    assert capsys.readouterr().err == said


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_that_comes_twice_interrupts_once(stop):
    earlier = signal.signal(stop, signal.SIG_DFL)  # The tests may run under nohup.
    interruptions = 0
    with interrupt_on_stop_signals():
        for _ in range(2):
            try:
                signal.raise_signal(stop)
            except KeyboardInterrupt:
                interruptions += 1
    assert (interruptions, signal.signal(stop, earlier)) == (1, signal.SIG_DFL)


def test_a_sigterm_that_lands_in_a_finaliser_still_interrupts():
    class Finalised:
        def __del__(self):
            os.kill(os.getpid(), signal.SIGTERM)
            threading.Event().wait(DEADLINE_S)

    started_s = time.monotonic()
    with pytest.raises(KeyboardInterrupt), interrupt_on_stop_signals():
        Finalised()
        threading.Event().wait(DEADLINE_S)
    assert time.monotonic() - started_s < DEADLINE_S  # It woke the wait, and did not merely follow it.


def signal_from_inside_llvm(then=lambda: None):
    """Raises SIGTERM in the callback through which LLVM hands its machine code to Numba."""

    def take_machine_code(*_):
        signal.raise_signal(signal.SIGTERM)
        then()

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine()
    with llvm.create_mcjit_compiler(llvm.parse_assembly("define void @f() { ret void }"), machine) as engine:
        engine.set_object_cache(take_machine_code)
        engine.finalize_object()


def test_a_sigterm_that_lands_in_llvm_interrupts_once_llvm_is_done():
    finished = []
    with pytest.raises(KeyboardInterrupt), interrupt_on_stop_signals():
        signal_from_inside_llvm(then=lambda: finished.append(True))
        threading.Event().wait(DEADLINE_S)
    assert finished


def test_an_interrupt_that_is_held_back_does_not_outlive_the_command(monkeypatch):
    monkeypatch.setattr("radar_service.cli.signals.RETRY_S", 1.0)
    late = []
    earlier = signal.signal(signal.SIGINT, lambda *_: late.append(True))
    with interrupt_on_stop_signals():
        signal_from_inside_llvm()
    time.sleep(1.5)
    signal.signal(signal.SIGINT, earlier)
    assert not late
