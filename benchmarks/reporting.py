"""What the benchmarks' command lines and output have in common."""

import argparse
import os
from collections.abc import Mapping, Sequence
from pathlib import Path


def report(what: str, figure: str, met: bool) -> bool:
    print(f"{'ok  ' if met else 'FAIL'} {what}: {figure}", flush=True)
    return met


def markdown_table(rows: Sequence[Mapping[str, str]]) -> str:
    """Each row maps the same headings to its cells."""
    if not rows:
        return ""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def add_data_option(parser: argparse.ArgumentParser) -> None:
    def folder(text: str) -> Path:
        if not (Path(text) / "captures").is_dir():
            raise argparse.ArgumentTypeError(f"{text} has no folder captures/; name the folder that holds it")
        return Path(text)

    parser.add_argument(
        "--data",
        type=folder,
        default=os.environ.get("RADAR_SERVICE_TEST_DATA") or None,
        help="the folder of real captures (default: $RADAR_SERVICE_TEST_DATA; without it they are left out)",
    )
