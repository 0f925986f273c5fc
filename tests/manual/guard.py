"""Keeps the manual's examples on loopback, and away from any real radar, when tests run them."""

import re
from itertools import pairwise

FILE_TOOLS = {"awk", "cat", "cp", "echo", "grep", "head", "ls", "mkdir", "tail", "wc"}
PROGRAMS = {"radar-service", "python", "pytest", "node", *FILE_TOOLS}
DEVICE_COMMANDS = {"run", "doctor"}
ADDRESS = re.compile(
    r"(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?![\w.])|(?:(?<=tcp://)|(?<=http://)|(?<=https://))[^\s:/\"']+"
)
LOOPBACK = re.compile(r"127(\.\d+){3}|localhost")


def objection(block):
    """Why a test must not run or save this block, or None."""
    for address in ADDRESS.findall(block.text):
        if not LOOPBACK.fullmatch(address):
            return f"{address} is not a loopback address"
    opens_devices = block.language == "python" and re.search(r"\b(RadarSession|Service)\(", block.text)
    if opens_devices and not all(word in block.text for word in ("Emulator(", "card_ip", "host_ip")):
        return "it opens devices other than an emulator's"
    if block.language != "sh":
        return None
    if "`" in block.text or "$(" in block.text:
        return "it builds a command from another's output"
    for program, *arguments in block.commands():
        if program not in PROGRAMS or "pip" in arguments:
            return f"{program} is not among the programs that the tests run"
        if DEVICE_COMMANDS & set(arguments) and "--help" not in arguments and not _names_an_emulator(arguments):
            return "it opens devices other than an emulator's"
    return None


def _names_an_emulator(arguments):
    values = dict(pairwise(arguments))
    serial = values.get("--serial", "auto")
    on_loopback = all(LOOPBACK.fullmatch(values.get(flag, "")) for flag in ("--card-ip", "--host-ip"))
    return on_loopback and serial != "auto" and not serial.startswith("/dev/")
