"""Takes one sample in each slot of the crystal's grid, and queues it for the recorder.

The sensor converts several times faster than the grid, on its own loose clock, and each slot takes its
latest conversion. docs/architecture.md says why. Nothing here allocates once sampling has begun.
"""

from . import log_format as fmt
from .clock import Clock, ticks_after, ticks_between
from .drivers.lis3dh import Lis3dh
from .memory import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Board
    from .recorder import Recorder

# Slots that can queue up while the recorder is busy, as it is with an epoch's second pass: 0.8 s at 100 Hz.
_MOST_SLACK = 80
# A queue entry is x, y, z, or else _MISSED | cause and the number of slots in two parts.
_MISSED = 0x8000
_LONGEST_SLEEP_MS = 1000


class Sampler:
    def __init__(self, board: "Board", clock: Clock, sensor: Lis3dh, memory: Memory) -> None:
        self._board = board
        self._clock = clock
        self._sensor = sensor
        self._capacity = board.block + min(8 * board.block, _MOST_SLACK)
        self._queue = memory.halves(3 * self._capacity)
        self._head = self._queued = 0
        self._rate = self._batch = self._period = self._due = 0
        self._first_second = self._first_ms = 0
        self._settling = 0
        self._running = False
        self.failing = False

    def start(self, rate: int, first_ms: int) -> None:
        """`first_ms` is the uptime of the first slot."""
        self._sensor.start(rate)
        self._rate = rate
        self._period = 1000 // rate
        self._batch = min(self._board.block, rate)
        self._first_second, self._first_ms = divmod(first_ms, 1000)
        self._head = self._queued = self._settling = 0

    def stop(self) -> None:
        self._sensor.stop()
        self._rate = 0
        self._running = self.failing = False

    def attend(self) -> None:
        """Take the sample that is due, if any. Safe to call from inside the recorder's work."""
        if not self._running:
            return
        late = ticks_between(self._board.ticks_ms(), self._due)
        if late < 0 or self._queued + 2 > self._capacity:
            return
        missed = late // self._period
        if missed:
            self._queue_missed(missed, fmt.GAP_LATE)
        self._due = ticks_after(self._due, (missed + 1) * self._period)
        if self._settling:
            self._settling -= 1
        elif self._sensor.read(self._queue, self._tail()):
            self._queued += 1
            self.failing = False
            return
        elif not self._sensor.running():
            # It lost power, or is gone. Setting it up again brings it back as soon as it can.
            self._sensor.start(self._rate)
            self._settling = self._sensor.turn_on_ms() // self._period
        self.failing = True
        self._queue_missed(1, fmt.GAP_SENSOR)

    def deliver(self, recorder: "Recorder", everything: bool) -> None:
        """Hand the recorder whole batches, or `everything`."""
        if not self._running:
            self._arm()
        self.attend()
        queue = self._queue
        while self._queued >= (1 if everything else self._batch):
            head = self._head
            count = 1
            if queue[3 * head] & _MISSED:
                recorder.miss(queue[3 * head + 1] | (queue[3 * head + 2] << 15), queue[3 * head] ^ _MISSED)
            else:
                most = min(self._queued, self._capacity - head)
                while count < most and not queue[3 * (head + count)] & _MISSED:
                    count += 1
                recorder.add(queue, head, count)
            self._head = (head + count) % self._capacity
            self._queued -= count

    def idle_ms(self) -> int:
        if not self._running:
            return _LONGEST_SLEEP_MS
        return min(max(ticks_between(self._due, self._board.ticks_ms()), 0), _LONGEST_SLEEP_MS)

    def _arm(self) -> None:
        """A delayed start can lie further off than ticks reach, so it is counted down in seconds."""
        self._clock.update()
        seconds = self._first_second - self._clock.seconds
        if seconds < 60:
            self._due = ticks_after(self._clock.second_began, 1000 * seconds + self._first_ms)
            self._running = True

    def _tail(self) -> int:
        return 3 * ((self._head + self._queued) % self._capacity)

    def _queue_missed(self, count: int, cause: int) -> None:
        at = self._tail()
        self._queue[at] = _MISSED | cause
        self._queue[at + 1] = count & 0x7FFF
        self._queue[at + 2] = count >> 15
        self._queued += 1
