"""Finds accesses that nothing orders, which on a GPU are right only by luck.

Work here is done as soon as it is issued. What a GPU would guarantee is kept in vector clocks: each
stream, each event and the host know how much of every stream's work is surely over.
"""

from collections import Counter
from dataclasses import dataclass, field


class GpuFault(AssertionError):
    """Something that a GPU would refuse, or get wrong."""


@dataclass(eq=False)
class Stream:
    device: int
    blocking: bool = True  # whether it takes turns with its device's default stream
    clock: Counter = field(default_factory=Counter)


class Ordering:
    def __init__(self):
        self.host = Counter()
        self._accesses = {}  # (stream, first byte, end byte, is a write): (tick, what)
        self._waiting = []  # (stream, tick, what to do when the host knows that it is over)

    def issue(self, stream, follows):
        """New work on a stream, after all that the host and the streams it `follows` know of."""
        for clock in (self.host, *(other.clock for other in follows)):
            stream.clock |= clock
        stream.clock[stream] += 1

    def access(self, stream, what, first, end, writes):
        for (other, start, stop, wrote), (tick, earlier) in list(self._accesses.items()):
            if start < end and first < stop and (writes or wrote) and tick > stream.clock[other]:
                raise GpuFault(f"no event or stream orders {what} after {earlier}")
        self._accesses[stream, first, end, writes] = stream.clock[stream], what

    def when_over(self, stream, action):
        self._waiting.append((stream, stream.clock[stream], action))

    def host_waits_for(self, clock):
        self.host |= clock
        self._accesses = {
            key: made for key, made in list(self._accesses.items()) if made[0] > self.host[key[0]]
        }
        waiting, self._waiting = self._waiting, []
        for stream, tick, action in waiting:
            if tick <= self.host[stream]:
                action()
            else:
                self._waiting.append((stream, tick, action))
