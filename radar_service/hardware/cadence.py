"""A check on frame alignment that does not rest on the card's byte count.

The card counts only the bytes that reach it. If the LVDS lanes drop out for a moment and come back, its count no
longer marks the frames, and it reports nothing. But the radar rests between frames, so the quiet gaps in the packets'
arrival show where frames really end.
"""

from collections import deque

import numpy as np

from radar_service.frames import RawFrame
from radar_service.frames.packets import PAYLOAD_BYTES, Batch, parse_packet
from radar_service.profiles.profile import Profile

PAUSE_PERIODS = 1.5
"""A running radar is never quiet for this long."""
SHORTEST_GAP_NS = 5_000_000
"""Shorter gaps say more about the host than about the radar."""
SLACK_BYTES = 2 * PAYLOAD_BYTES
"""The card holds back a frame's tail, and a neighbouring packet may be lost or swapped."""
STEADY_SLACK_BYTES = 16 * PAYLOAD_BYTES
"""Without a pause to raise suspicion, a gap this near a frame's end is put down to reordering."""
PROOF_FRAMES = 3
"""A busy host can delay packets inside a frame, but not at the same place in so many frames."""
MAX_HELD_FRAMES = 6
"""With no proof either way by then, the byte count has the last word."""


class Cadence:
    """Holds back frames that have a gap inside and none at their end, until a later one settles the doubt."""

    def __init__(self, profile: Profile) -> None:
        self.misaligned = False
        self._frame_bytes = profile.frame_bytes
        self._gap_ns = max(1e9 * (profile.frame_period_s - profile.chirping_time_s) / 2, SHORTEST_GAP_NS)
        self._pause_ns = 1e9 * PAUSE_PERIODS * profile.frame_period_s
        self._last: tuple[int, int] | None = None  # the latest packet's arrival and offset
        self._gaps: deque[int] = deque(maxlen=64)  # the offsets of the packets that followed them
        self._paused_at: int | None = None
        self._held: list[tuple[RawFrame, list[int]]] = []

    def begin(self, time_ns: int) -> None:
        """The radar has just started. If its first packet is late, the first samples may have been lost."""
        self._last = time_ns, 0

    def observe(self, batch: Batch) -> None:
        arrivals_ns = batch.arrivals_ns
        if not len(arrivals_ns):
            return
        last_ns, last_offset = self._last or (int(arrivals_ns[0]), 0)
        self._last = int(arrivals_ns[-1]), _offset(batch, -1)
        if self._last[0] - last_ns < self._gap_ns:
            return
        gaps_ns = np.diff(arrivals_ns, prepend=last_ns)
        for row in np.flatnonzero(gaps_ns >= self._gap_ns).tolist():
            offset, before = _offset(batch, row), _offset(batch, row - 1) if row else last_offset
            if abs(offset - before) <= 2 * SLACK_BYTES:  # otherwise the card counted on, and only packets were lost
                self._gaps.append(offset)
                if gaps_ns[row] > self._pause_ns:
                    self._paused_at = offset

    def screen(self, frame: RawFrame, start: int) -> list[RawFrame]:
        """The frames that may go on, now that this one has come. `start` is its offset in the stream."""
        stop = start + self._frame_bytes
        after_pause = self._paused_at is not None and self._paused_at < stop - SLACK_BYTES
        margin = SLACK_BYTES if after_pause else STEADY_SLACK_BYTES
        inside = [offset - start for offset in self._gaps if start + margin < offset < stop - margin]
        rests = [offset for offset in self._gaps if offset != self._paused_at]
        rests_at_start, rests_at_end = (any(abs(rest - edge) <= margin for rest in rests) for edge in (start, stop))
        if after_pause:
            aligned = not inside and (rests_at_start or rests_at_end)
        else:
            # Lost packets can hide a gap, so a frame with holes cannot lift a doubt.
            aligned = rests_at_end or not (inside or (frame.missing and self._held))
        self._held.append((frame, inside))
        self.misaligned |= not aligned and self._rests_inside_each_frame()
        if self.misaligned or not (aligned or len(self._held) == MAX_HELD_FRAMES):
            return []
        if after_pause:
            self._paused_at = None
        released, self._held = [frame for frame, _ in self._held], []
        return released

    def _rests_inside_each_frame(self) -> bool:
        def frames_resting_at(place: int) -> int:
            return sum(any(abs(other - place) <= SLACK_BYTES for other in inside) for _, inside in self._held)

        return any(frames_resting_at(place) >= PROOF_FRAMES for place in self._held[-1][1])


def _offset(batch: Batch, row: int) -> int:
    return parse_packet(batch.datagrams[row].data).offset
