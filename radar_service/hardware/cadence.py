"""A check on frame alignment that does not rest on the card's byte count.

The card counts only the bytes that reach it. If the LVDS lanes drop out for a moment and come back, its count no
longer marks the frames, and it reports nothing. But the radar rests between frames, so the quiet gaps in the packets'
arrival show where frames really end.
"""

from collections import deque
from typing import NamedTuple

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
PROOF_FRAMES = 5
"""A busy host can delay packets inside a frame, but not at one place and on time in so many frames in a row."""
PROOF_SLACK_PERIODS = 0.3
MAX_HELD_FRAMES = 12
"""With no proof either way by then, gaps inside frames are believed after a pause, and the byte count otherwise."""


class _Gap(NamedTuple):
    """The packet that ended a silence."""

    offset: int
    arrival_ns: int


class Cadence:
    """Holds back frames that have a gap inside and none at their end, until a later one settles the doubt."""

    def __init__(self, profile: Profile) -> None:
        self.misaligned = False
        self._frame_bytes = profile.frame_bytes
        self._period_ns = 1e9 * profile.frame_period_s
        self._gap_ns = max((self._period_ns - 1e9 * profile.chirping_time_s) / 2, SHORTEST_GAP_NS)
        self._last: tuple[int, int] | None = None  # the latest packet's offset and arrival
        self._gaps: deque[_Gap] = deque(maxlen=64)
        self._paused_at: int | None = None
        self._held: list[RawFrame] = []

    def begin(self, time_ns: int) -> None:
        """The radar has just started. If its first packet is late, the first samples may have been lost."""
        self._last = 0, time_ns

    def observe(self, batch: Batch) -> None:
        arrivals_ns = batch.arrivals_ns
        if not len(arrivals_ns):
            return
        last_offset, last_ns = self._last or (0, int(arrivals_ns[0]))
        self._last = _offset(batch, -1), int(arrivals_ns[-1])
        if self._last[1] - last_ns < self._gap_ns:
            return
        gaps_ns = np.diff(arrivals_ns, prepend=last_ns)
        for row in np.flatnonzero(gaps_ns >= self._gap_ns).tolist():
            offset, before = _offset(batch, row), _offset(batch, row - 1) if row else last_offset
            if abs(offset - before) <= 2 * SLACK_BYTES:  # otherwise the card counted on, and only packets were lost
                self._gaps.append(_Gap(offset, int(arrivals_ns[row])))
                if gaps_ns[row] > PAUSE_PERIODS * self._period_ns:
                    self._paused_at = offset

    def screen(self, frame: RawFrame, start: int) -> list[RawFrame]:
        """The frames that may go on, now that this one has come. `start` is its offset in the stream."""
        stop = start + self._frame_bytes
        after_pause = self._paused_at is not None and self._paused_at < stop - SLACK_BYTES
        margin = SLACK_BYTES if after_pause else STEADY_SLACK_BYTES
        inside = [gap for gap in self._gaps if start + margin < gap.offset < stop - margin]
        rests = [gap.offset for gap in self._gaps if gap.offset != self._paused_at]
        rests_at_start, rests_at_end = (any(abs(rest - edge) <= margin for rest in rests) for edge in (start, stop))
        if after_pause:
            aligned = (rests_at_start and rests_at_end) if inside else (rests_at_start or rests_at_end)
        else:
            # Lost packets can hide a gap, so a frame with holes lifts a doubt only by a rest in its right place.
            aligned = rests_at_end or not (inside or (frame.missing and self._held and not rests_at_start))
        self._held.append(frame)
        out_of_time = len(self._held) == MAX_HELD_FRAMES
        if inside and not aligned and len(self._held) >= PROOF_FRAMES:
            self.misaligned |= (after_pause and out_of_time) or any(map(self._recurs_like_a_rest, inside))
        if self.misaligned or not (aligned or out_of_time):
            return []
        if after_pause:
            self._paused_at = None
        released, self._held = self._held, []
        return released

    def _recurs_like_a_rest(self, gap: _Gap) -> bool:
        """Whether each of the frames before had a gap at the same place, and at the same moment of its period."""
        return all(
            any(
                abs(gap.offset - other.offset - back * self._frame_bytes) <= SLACK_BYTES
                and abs((gap.arrival_ns - other.arrival_ns) / self._period_ns - back) <= PROOF_SLACK_PERIODS
                for other in self._gaps
            )
            for back in range(1, PROOF_FRAMES)
        )


def _offset(batch: Batch, row: int) -> int:
    return parse_packet(batch.datagrams[row].data).offset
