"""From a list of instructions to the arrays of integers that the runner reads.

When it is recorded, each result has a block of slots to itself. Here a block is used again once nothing more reads it,
which keeps a large model's numbers in the processor's cache.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Slots = np.ndarray
# Blocks at least this long begin at a multiple of it, as vector instructions like best.
LINE = 8


class Instruction(NamedTuple):
    """It reads the stretches that begin at the slots `firsts`, or else the slots that are `listed`.

    `numbers` and `groups` are not slots. For a kernel, `layout` takes the first slot of each input and of the result.
    """

    operation: int
    result: range
    firsts: Sequence[int] = ()
    listed: Slots | None = None
    numbers: Sequence[int] = ()
    groups: np.ndarray | None = None
    layout: Callable[[Sequence[int], int], list[int]] | None = None


class Blocks:
    """Stretches of slots, one after another. No instruction's stretch runs from one into the next."""

    def __init__(self) -> None:
        self.firsts: list[int] = []
        self.sizes: list[int] = []
        self.end = 0

    def new(self, size: int) -> int:
        """Its first slot."""
        self.firsts.append(self.end)
        self.sizes.append(size)
        self.end += size + 1
        return self.firsts[-1]


def needed(instructions: Sequence[Instruction], results: Slots, blocks: Blocks) -> list[Instruction]:
    """Those on which the results depend."""
    block_of = _block_of(blocks)
    wanted, kept = set(block_of[results].tolist()), []
    for instruction in reversed(instructions):
        if block_of[instruction.result.start] in wanted:
            kept.append(instruction)
            wanted |= _blocks_read(instruction, block_of)
    return kept[::-1]


def reusing(instructions: Sequence[Instruction], blocks: Blocks, lasting: Slots) -> Slots:
    """A new slot for each old one that is in use, and -1 for the rest.

    The `lasting` slots are never used again for anything else. The first of them stays first.
    """
    block_of = _block_of(blocks)
    reads = [_blocks_read(instruction, block_of) for instruction in instructions]
    writes = [int(block_of[instruction.result.start]) for instruction in instructions]
    last_read = {block: line for line, read in enumerate(reads) for block in read}
    fixed = dict.fromkeys([*block_of[lasting].tolist(), *sorted(set(last_read) - set(writes))])
    firsts, spare, end = dict[int, int](), defaultdict[int, list[int]](list), 0

    def at_end(size: int) -> int:
        nonlocal end
        first = end + (-end % LINE if size >= LINE else 0)
        end = first + size
        return first

    def room(block: int) -> int:
        return 1 << max(blocks.sizes[block] - 1, 0).bit_length()

    for block in fixed:
        firsts[block] = at_end(blocks.sizes[block])
    for line, (read, written) in enumerate(zip(reads, writes, strict=True)):
        if written not in fixed:
            free = spare[room(written)]
            firsts[written] = free.pop() if free else at_end(room(written))
        for block in sorted(read):
            if last_read[block] == line and block not in fixed:
                spare[room(block)].append(firsts[block])
    places = np.full(blocks.end, -1)
    for block, first in firsts.items():
        old, size = blocks.firsts[block], max(blocks.sizes[block], 1)
        places[old : old + size] = np.arange(first, first + size)
    return places


def encoded(instructions: Sequence[Instruction], places: Slots | None = None) -> tuple[np.ndarray, ...]:
    """The code, the indices and the layouts, with each slot moved to its place."""

    def moved(slots: Sequence[int] | Slots) -> Slots:
        return np.asarray(slots, int) if places is None else places[np.asarray(slots, int)]

    code, indices, layouts, listed = [], [np.zeros(0, int)], list[int](), 0
    for instruction in instructions:
        result, *columns = moved([instruction.result.start, *instruction.firsts]).tolist()
        if instruction.layout is not None:
            layout, columns = instruction.layout(columns, result), [len(layouts)]
            layouts += layout
        elif instruction.listed is not None:
            own, columns = [moved(instruction.listed)], [listed]
            own = own if instruction.groups is None else [instruction.groups, *own]
            indices += own
            listed += sum(map(len, own))
        # An operation with one operand may read a second, so that is the same.
        columns = [*columns, *instruction.numbers] * 3
        code.append([instruction.operation, result, len(instruction.result), *columns[:3]])
    every_index = np.concatenate(indices).astype(np.uint32)
    return np.array(code, np.uint32).reshape(-1, 6), every_index, np.array(layouts, np.int64)


def _block_of(blocks: Blocks) -> np.ndarray:
    return np.repeat(np.arange(len(blocks.sizes), dtype=np.int32), np.add(blocks.sizes, 1))


def _blocks_read(instruction: Instruction, block_of: np.ndarray) -> set[int]:
    slots = list(instruction.firsts) if instruction.listed is None else instruction.listed
    return set(np.unique(block_of[slots]).tolist())
