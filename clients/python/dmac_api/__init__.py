"""A client for `dmac serve`. docs/reference/api.md describes the API. Lengths are millimetres, and feeds per minute."""

from .connection import Connection, DmacError
from .messages import Job, Path, Run, Status

__all__ = ["Connection", "DmacError", "Job", "Path", "Run", "Status"]
