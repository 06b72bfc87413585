"""Arithmetic on vectors, in place."""

from bayes_stock.kernels.compilation import Array, inner_loop, stage


@stage
def in_step(schedule: Array, step: int) -> Array:
    """A schedule repeats. So it has one row if it is constant, one for each season, or one for each step."""
    rows = len(schedule)
    return schedule[0 if rows == 1 else step if step < rows else step % rows]


@inner_loop
def total(values: Array) -> float:
    found = 0.0
    for i in range(len(values)):
        found += values[i]
    return found


@inner_loop
def dot(first: Array, second: Array) -> float:
    """The sum of products, over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner_loop
def triple_dot(first: Array, second: Array, third: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i] * third[i]
    return total


@inner_loop
def fill(values: Array, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@inner_loop
def scaled(values: Array, factor: float, into: Array) -> None:
    for i in range(len(values)):
        into[i] = factor * values[i]


@inner_loop
def add(values: Array, factor: float, into: Array) -> None:
    for i in range(len(values)):
        into[i] += factor * values[i]
