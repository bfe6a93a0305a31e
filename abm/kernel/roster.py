"""Items sorted into lists, with constant time to add one, remove one or pick one at random.

The lists share one array. A full list moves to the free end with more room, and when that runs out
all are packed again. Neither changes the order within a list, so a run does not depend on how much
room there happens to be.
"""

from __future__ import annotations

import numpy as np

from gillespie.native.compiler import inlined, kernel
from gillespie.native.intrinsics import prefetch
from gillespie.native.structs import Fixed, Int32Matrix, Int32Vector, IntVector, Stream, Struct
from gillespie.sampling import below

NONE = -1
LIST, SLOT = range(2)
_SPARE = 4


class Roster(Struct):
    lists: Fixed
    length: Fixed  # of `members`
    used: int
    items: int  # no item from this number up is in any list
    start: IntVector
    size: IntVector
    room: IntVector
    members: Int32Vector
    place: Int32Matrix  # [item, LIST or SLOT]


def new_roster(lists: int) -> Roster:
    start, size, room = np.zeros((3, lists), dtype=np.int64)
    return Roster(
        lists=lists, start=start, size=size, room=room, members=[], place=np.zeros((0, 2))
    )


def reserve(roster: Roster, items: int) -> None:
    roster.length = 2 * items + 2 * _SPARE * roster.lists
    roster.members = enlarged(roster.members, roster.length)
    roster.place = enlarged(roster.place, items)


def enlarged(array: np.ndarray, rows: int) -> np.ndarray:
    larger = np.zeros((rows, *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def clear(roster: Roster) -> None:
    roster.used = roster.items = 0
    for number in range(roster.lists):
        roster.start[number] = roster.size[number] = roster.room[number] = 0


@kernel
def pack(roster: Roster) -> None:
    """Lay the lists out afresh from `size` and `place`."""
    roster.used = 0
    for number in range(roster.lists):
        roster.start[number] = roster.used
        roster.room[number] = roster.size[number] + roster.size[number] // 4 + _SPARE
        roster.used += roster.room[number]
    for item in range(roster.items):
        if roster.place[item, LIST] != NONE:
            ink_in(roster, item)


@kernel
def make_room(roster: Roster, number: int) -> None:
    """Give the list room for its size and more."""
    room = 2 * roster.size[number] + _SPARE
    if roster.used + room > roster.length:
        pack(roster)
        return
    for slot in range(min(roster.size[number], roster.room[number])):
        roster.members[roster.used + slot] = roster.members[roster.start[number] + slot]
    roster.start[number], roster.room[number] = roster.used, room
    roster.used += room


@inlined
def ink_in(roster: Roster, item: int) -> None:
    roster.members[roster.start[roster.place[item, LIST]] + roster.place[item, SLOT]] = item


@inlined
def pencil_in(roster: Roster, item: int, number: int) -> None:
    """Give the item its place. `pack`, or `ink_in` once there is room, puts it there."""
    roster.place[item, LIST], roster.place[item, SLOT] = number, roster.size[number]
    roster.size[number] += 1
    roster.items = max(roster.items, item + 1)


@inlined
def enlist(roster: Roster, item: int, number: int) -> None:
    if roster.size[number] == roster.room[number]:
        make_room(roster, number)
    roster.members[roster.start[number] + roster.size[number]] = item
    pencil_in(roster, item, number)


@inlined
def take(roster: Roster, number: int, slot: int) -> int:
    """Remove the item in a slot, which the list's last item fills."""
    roster.size[number] -= 1
    item, last = member(roster, number, slot), member(roster, number, roster.size[number])
    prefetch(roster.place[item], 0)
    roster.members[roster.start[number] + slot] = last
    roster.place[last, SLOT] = slot
    roster.place[item, LIST] = NONE
    return item


@inlined
def remove(roster: Roster, item: int) -> None:
    take(roster, roster.place[item, LIST], roster.place[item, SLOT])


@inlined
def member(roster: Roster, number: int, slot: int) -> int:
    return int(np.int64(roster.members[roster.start[number] + slot]))


@inlined
def random_slot(roster: Roster, number: int, stream: Stream) -> int:
    return below(stream, roster.size[number])
