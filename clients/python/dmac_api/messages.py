"""What the server sends. Each has more keys than are typed here."""

from dataclasses import dataclass
from typing import Literal, TypedDict

Point = tuple[float, float, float]


class Alarm(TypedDict):
    message: str
    position_known: bool


class Run(TypedDict):
    number: int
    state: Literal["checking", "running", "done", "refused", "stopped", "faulted"]
    message: str | None
    seconds: float


class Status(TypedDict):
    state: str
    alarm: Alarm | None
    wait: str | None
    settled: bool
    homed: bool
    tip: list[float] | None
    axis: list[float] | None
    work: list[float] | None
    to_go: list[float] | None
    feed: float
    spindle: float
    tool: int
    tool_known: bool
    line: int | None
    run: Run | None


class Job(TypedDict):
    id: int
    state: Literal["checking", "ready", "failed", "refused"]
    errors: list[str]
    warnings: list[str]
    news: list[str]
    moves: int
    seconds: float | None


@dataclass(frozen=True)
class Path:
    """A job's planned path, in machine coordinates. `rapid` is said of the stretch that ends on each point."""

    tips: list[Point]
    rapid: list[bool]
