import shlex
import signal

import pytest

from radar_service.cli import main
from radar_service.hardware import RadarSession
from radar_service.profiles import load_cfg
from tests.hardware.bench import CFG_TEXT, SCENE, streams_right_frames
from tests.service.harness import launched
from tests.service.waiting import DEADLINE_S, wait_until


def session_from(line):
    program, command, *words = shlex.split(line)
    assert (program, command) == ("radar-service", "run")
    flags = dict(zip(words[::2], words[1::2], strict=True))
    addresses = {"card_ip": flags["--card-ip"], "host_ip": flags["--host-ip"]}
    assert all(address.startswith("127.") for address in addresses.values())
    return RadarSession(load_cfg(flags["--cfg"]), serial_port=flags["--serial"], **addresses)


def test_the_printed_line_reaches_the_scene_and_sigterm_removes_the_port(tmp_path):
    (tmp_path / "my radar.cfg").write_text(CFG_TEXT)
    tables = ["[[target]]\n" + "".join(f"{key} = {value}\n" for key, value in vars(t).items()) for t in SCENE.targets]
    (tmp_path / "scene.toml").write_text("".join(tables))
    files = "--scene", tmp_path / "scene.toml", "--cfg", tmp_path / "my radar.cfg", "--serial", tmp_path / "tty"
    with launched("emulate", "--sdk", "2.1", *files) as process:
        with session_from(process.stdout.readline()) as session:
            assert streams_right_frames(session)
            assert not session.profile.layout.q_first
        process.send_signal(signal.SIGTERM)
        assert process.wait(DEADLINE_S) == 0
    assert not (tmp_path / "tty").is_symlink()


def test_a_fault_on_the_command_line_comes_and_goes(tmp_path):
    with launched("emulate", "--serial", tmp_path / "tty", "--fault", "usb@0", "--fault", "usb@0.2+0.1") as process:
        line = process.stdout.readline()
        wait_until(lambda: "fault over: usb" in process.stderr.readline())
        wait_until((tmp_path / "tty").exists)
        with session_from(line) as session:
            assert session.profile.cube_shape == (128, 1, 4, 256)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--sdk", "1.2"], "Choose 2.1 or 3.5"),
        (["--fault", "flood"], "Choose from usb, radar-power"),
        (["--fault", "usb@soon"], "such as usb@5+2"),
        (["--fault", "usb@nan"], "such as usb@5+2"),
        (["--loss", "5"], "from 0 to 1"),
        (["--scene", "a.toml", "--capture", "a.bin"], "only one"),
        (["--card-ip", "127.0.0.7", "--host-ip", "127.0.0.7"], "Give two addresses"),
    ],
)
def test_bad_flags_get_one_line_that_names_the_way_out(capsys, arguments, words):
    assert main(["emulate", *arguments]) == 2
    out, errors = capsys.readouterr()
    assert (out, errors.count("\n")) == ("", 1)
    assert words in errors


def test_a_file_in_the_way_of_the_serial_port_is_kept(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert main(["emulate", "--serial", str(tmp_path / "notes")]) == 2
    assert (tmp_path / "notes").read_text() == "mine"
