"""A capture in any of its layouts, as the frames that the card sent."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from radar_service.errors import InputError
from radar_service.frames import FrameAssembler, RawFrame
from radar_service.frames.packets import Packet
from radar_service.profiles import Cfg, Profile
from radar_service.profiles.commands import refusal
from radar_service.recording.captures import headers, parts, words
from radar_service.recording.captures.options import CaptureOptions, WordOrder
from radar_service.recording.source import Entry, FrameSource

log = logging.getLogger(__name__)

PROBE_FRAMES = 4
PROBE_BYTES = 1 << 20
"""The layout is judged on the first few frames that are not blank, or on as many as fit this size."""
PROBE_DEPTH_FRAMES = 32
REORDER_PACKETS = 256
"""A file can afford to wait for a late packet longer than the live path does."""

_HSI_HEADER_IDS = tuple(map(bytes.fromhex, ("dc0adc0ada0cda0c", "dc0ada0cdc0ada0c", "da0cda0cdc0adc0a")))
"""The LVDS header's id in lane order, in memory order, and as TI's tables print it."""


class Capture(FrameSource):
    """A stream of samples with no headers. Its subclasses take the stream from packets."""

    kind = "headerless capture"
    if_empty = "Check that --cfg names the settings that it was captured with."

    def __init__(self, path: Path, cfg: Cfg, options: CaptureOptions) -> None:
        super().__init__(path, [path])
        siblings = parts.numbered_siblings(path)
        self._has_unjoined_parts = len(siblings) > 1 and options.join is None
        if siblings and (parts.is_part(path) if options.join is None else options.join):
            self.parts, self._has_unjoined_parts = self._joinable(siblings), False
            self.size_bytes = sum(part.stat().st_size for part in self.parts)
        if len(self.parts) > 1:
            log.info("reading %d parts as one, %s to %s", len(self.parts), self.parts[0].name, self.parts[-1].name)
        _refuse_extra_lvds_data(cfg)
        self.cfg_text, self.profile = cfg.text, _as_stated(cfg.profile, options)
        self._settle_words(options)

    def _joinable(self, siblings: dict[int, Path]) -> list[Path]:
        return parts.unbroken_parts(self.path, siblings, self.warn)

    def _stored_frames(self) -> Iterator[RawFrame]:
        with parts.open_joined(self.parts) as file:
            for index in range(self.size_bytes // self.profile.frame_bytes):
                data = np.frombuffer(file.read(self.profile.frame_bytes), np.uint8)
                if len(data) < self.profile.frame_bytes:
                    raise InputError(f"{self.path} became shorter while it was read. Read it once it is complete.")
                self.position_bytes = file.tell()
                yield RawFrame(index, data)
        self._report_leftover(self.size_bytes % self.profile.frame_bytes, self.size_bytes)

    def _read(self) -> Iterator[Entry]:
        for frame in self._stored_frames():
            yield Entry(replace(frame, data=words.to_card_form(frame.data, self._word_order, self._msb_toggle)))

    def _report_leftover(self, leftover_bytes: int, stream_bytes: int) -> None:
        if leftover_bytes and stream_bytes > leftover_bytes:
            hint = " If the files numbered like it are its parts, pass --join." if self._has_unjoined_parts else ""
            self.warn(
                f"{self.path}: {leftover_bytes} bytes are left over after the last whole frame of "
                f"{self.profile.frame_bytes} bytes. The capture was cut short, or the cfg is not its own.{hint}"
            )

    def _settle_words(self, options: CaptureOptions) -> None:
        """Tell the layout from the samples. A flag is obeyed, with a warning where they plainly contradict it."""
        wanted = min(PROBE_FRAMES, max(1, PROBE_BYTES // self.profile.frame_bytes))
        first_frames = (frame.data for frame in islice(self._stored_frames(), PROBE_DEPTH_FRAMES))
        probe = list(islice(filter(np.any, first_frames), wanted))
        self._word_order: WordOrder = options.word_order or "lanes"
        self._msb_toggle = bool(options.msb_toggle)
        if not probe:
            if next(self._stored_frames(), None) is not None:
                self.warn(
                    f"{self.path}: its first frames hold only zeros, so the layout of its words is not detected. "
                    "Check that the radar was streaming, or state the layout with flags."
                )
            return
        if probe[0][:8].tobytes() in _HSI_HEADER_IDS:
            raise InputError(
                f"{self.path}: each chirp starts with an LVDS (HSI) header, which is not supported. "
                "Capture with 'lvdsStreamCfg -1 0 1 0'."
            )
        self._settle_toggle(probe, options.msb_toggle)
        probe = [words.to_card_form(data, "lanes", self._msb_toggle) for data in probe]
        self._settle_width(probe, options.adc_bits)
        self._settle_word_order(probe, options.word_order)

    def _settle_toggle(self, probe: words.Frames, stated: bool | None) -> None:
        likely = words.has_msb_toggle(probe)
        if stated is None and likely:
            self._msb_toggle = True
            self._found("the top bit of each word is toggled", "--no-msb-toggle")
        elif stated is not None and stated != likely:
            looks = "toggled" if likely else "untouched"
            self._contradicted(
                "--msb-toggle" if stated else "--no-msb-toggle", f"the top bit of each word looks {looks}"
            )

    def _settle_width(self, probe: words.Frames, stated: int | None) -> None:
        """Negative words do not overrule a width of 12 or 14 that holds them: some tools extend the sign."""
        expected, likely = self.profile.layout.adc_bits, words.likely_width(probe)
        if likely is None and expected == 16:
            if stated is None:
                self.warn(
                    f"{self.path}: no word is negative, which is odd for 16 bits. State the width with --adc-bits."
                )
        elif likely and likely != expected and (likely < 16 or not words.fit_in(probe, expected)):
            if stated is None:
                self.profile = replace(self.profile, layout=replace(self.profile.layout, adc_bits=likely))
                self._found(f"the samples have {likely} bits", "--adc-bits")
            else:
                self._contradicted(f"--adc-bits {stated}", f"the samples seem to have {likely} bits")

    def _settle_word_order(self, probe: words.Frames, stated: WordOrder | None) -> None:
        likely = words.likely_word_order(probe, self.profile)
        if stated is not None:
            if likely not in (None, stated):
                self._contradicted(f"--word-order {stated}", f"the spectrum is cleaner in the order '{likely}'")
        elif likely == "reordered":
            self._word_order = likely
            self._found("the words are reordered to I0 Q0 I1 Q1", "--word-order lanes")
        elif likely is None and type(self) is Capture:  # TI's recorder reorders only the words of headerless files.
            self.warn(
                f"{self.path}: no target is strong enough to show the word order, so it is read as the card sends it. "
                "Pass --word-order lanes to confirm, or --word-order reordered for a file from TI's DCA1000 CLI."
            )

    def _contradicted(self, flag: str, evidence: str) -> None:
        self.warn(f"{self.path} is read with {flag}, but {evidence}. Leave the flag out unless you are sure of it.")

    def _found(self, finding: str, flag: str) -> None:
        self.kind += f"; {finding}"
        log.info("%s: %s (%s overrides this)", self.path, finding, flag)


class PacketCapture(Capture):
    """A capture that keeps each packet's header, so that losses are known and arrival order does not matter."""

    kind = "capture with packet headers"

    def _joinable(self, siblings: dict[int, Path]) -> list[Path]:
        return list(siblings.values())

    def _packets(self) -> Iterator[Packet]:
        with parts.open_joined(self.parts) as file:
            for packet in headers.read_packets(file, self._report_damage):
                self.position_bytes = file.tell()
                yield packet

    def _stored_frames(self) -> Iterator[RawFrame]:
        assembler = FrameAssembler(self.profile, reorder_packets=REORDER_PACKETS)
        for packet in self._packets():
            yield from assembler.push_packet(packet)
        last_frames = assembler.flush()
        leftover_bytes = assembler.head % self.profile.frame_bytes
        yield from last_frames[:-1] if leftover_bytes else last_frames
        self._report_leftover(leftover_bytes, assembler.head)
        if lost := assembler.counters.packets_lost:
            self.warn(f"{self.path}: {lost} packets are missing from the stream.")
        if assembler.restarts:
            self.warn(f"{self.path}: the card's counters restart {assembler.restarts} times; frames are numbered on.")

    def _report_damage(self, position_bytes: int) -> None:
        self.damaged = True
        self.warn(f"{self.path} is damaged near byte {position_bytes}; the packets that cannot be read are left out.")


def _as_stated(profile: Profile, options: CaptureOptions) -> Profile:
    layout, chirps = profile.layout, profile.loops * profile.tx
    if options.iq_order is not None:
        layout = replace(layout, q_first=options.iq_order == "q-first")
    if options.adc_bits is not None:
        layout = replace(layout, adc_bits=options.adc_bits)
    if (block := options.chirps_per_block) is not None:
        if block < 1 or chirps % block:
            raise InputError(f"blocks of {block} do not divide a frame's {chirps} chirps. Change --chirps-per-block.")
        layout = replace(layout, chirps_per_block=block)
    return replace(profile, layout=layout)


def _refuse_extra_lvds_data(cfg: Cfg) -> None:
    command = cfg.waveform.command("lvdsStreamCfg")
    if command and cfg.waveform.integer(command.name, 2) > 1:
        raise refusal(
            cfg.source,
            command,
            "this stream mixes chirp parameters or quality data with the samples, which is not supported. "
            "Capture with 'lvdsStreamCfg -1 0 1 0'.",
        )
