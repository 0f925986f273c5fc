"""`radar-service check`."""

import json
from dataclasses import asdict
from typing import Annotated, Literal

import typer

from radar_service.cli.options import Json
from radar_service.errors import RadarServiceError


def command(
    cfg: Annotated[
        str, typer.Argument(metavar="CFG", help="A .cfg, .mmwave.json or Studio log, or a shipped profile's name.")
    ],
    sdk: Annotated[
        Literal["2.1", "3.5"] | None, typer.Option(help="The board's SDK, where the two differ [either].")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a cfg's resolutions, limits and data rate, and whether an IWR1642 can run it."""
    from radar_service.cli.figures import held_tail_latency_s, print_rows, profile_figures, profile_rows
    from radar_service.profiles import load_cfg, rules
    from radar_service.profiles.commands import place

    loaded = load_cfg(cfg)
    profile = loaded.profile
    verdicts = rules.verdicts(loaded, (int(sdk[0]), int(sdk[2])) if sdk else None)
    failed = [verdict for verdict in verdicts if verdict.outcome == "fail"]
    usable_m, tail_s = rules.usable_range_m(profile), held_tail_latency_s(profile)
    if as_json:
        hardware = {"usable_range_m": usable_m, "held_tail_latency_s": tail_s, "ok": not failed}
        print(json.dumps({**profile_figures(profile), **hardware, "rules": [asdict(item) for item in verdicts]}))
    else:
        rows = profile_rows(profile)
        if usable_m < profile.max_range_m:
            rows["range"] += f" ({usable_m:.1f} m within the IWR1642's 5 MHz IF band)"
        rows["latency"] = (
            f"the card holds each frame's tail until the next frame starts, which adds {1e3 * tail_s:.1f} ms"
            if tail_s
            else "frames end on a packet boundary, so the card holds no tail"
        )
        print_rows(rows.items())
        print()
        for verdict in verdicts:
            remedy = f". {verdict.remedy}" if verdict.remedy else ""
            print(f"{verdict.outcome:6}{verdict.rule:17}{verdict.finding}{remedy}")
    if failed:
        raise RadarServiceError(f"{place(loaded.source, failed[0].line)}: {failed[0].finding}. {failed[0].remedy}")
