import base64
import http.client
import json
import os
import pathlib
import struct
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from typing import Any, Self
from urllib.parse import quote

from .messages import Job, Path, Run, Status

DEFAULT_ADDRESS = "127.0.0.1:7380"
NAP_SECONDS = 0.02
GATHERING_SECONDS = 0.1
PATIENCE_SECONDS = 5.0
HALT_PATIENCE_SECONDS = {"estop": 1.0, "stop": PATIENCE_SECONDS, "hold": PATIENCE_SECONDS}


class DmacError(Exception):
    """Its text gives the place, the cause and the remedy. `kind` is one of those in docs/reference/api.md."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Connection:
    """A client of one server. Its methods may be called from any thread.

    Without an address or a token it takes DMAC_ADDRESS and DMAC_TOKEN, or else those of this user's `dmac serve`.
    In a `with` block, it gives up control at the end.
    """

    def __init__(self, address: str | None = None, token: str | None = None) -> None:
        self.address = address or os.environ.get("DMAC_ADDRESS") or DEFAULT_ADDRESS
        self._token = (token or os.environ.get("DMAC_TOKEN") or _own_token()).strip()
        self._key = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(DmacError):
            self.release_control()

    def get(self, route: str) -> Any:
        """Any route below /api/v1/, such as `machine`."""
        return self._request("GET", route)

    def status(self) -> Status:
        return self._request("GET", "status", patience=PATIENCE_SECONDS)

    def take_control(self, name: str, force: bool = False) -> None:
        """Without `force`, it is refused while another client is at work."""
        self._key = self._request("POST", "control", {"name": name, "force": force})["key"]

    def release_control(self) -> None:
        self._request("DELETE", "control", patience=PATIENCE_SECONDS)

    def order(self, do: str, **keys: object) -> int | None:
        """Returns once the status shows its effect, before any motion is over. Gives the run that it has started."""
        try:
            return self._request("POST", "orders", {"do": do, **keys}, HALT_PATIENCE_SECONDS.get(do))["run"]
        except DmacError as error:
            if do in HALT_PATIENCE_SECONDS:
                raise DmacError(error.kind, f"the machine may not have stopped; use its own E-stop ({error})") from None
            raise

    def upload(self, name: str, contents: bytes | Mapping[str, object], replace: bool = False) -> None:
        """Puts a file into the server's folder. A mapping has the keys of a CAM job, and its name ends in .toml."""
        self._request("PUT", f"files/{quote(name, safe='')}?replace={json.dumps(replace)}", contents)

    def remove(self, name: str) -> None:
        self._request("DELETE", f"files/{quote(name, safe='')}")

    def model(self, name: str) -> Any:
        return self.get(f"models/{quote(name, safe='')}")

    def prepare(self, name: str, dry_run: bool = False) -> Job:
        """Makes, checks, verifies and times a file in that folder. Nothing moves. See the job's `state`.

        With `dry_run` the job is for the air, and will run with spindle and coolant left off.
        """
        job: Job = self._request("POST", "jobs", {"file": name, "dry_run": dry_run})
        while job["seconds"] is None and job["state"] != "refused":
            time.sleep(NAP_SECONDS)
            job = self.get(f"jobs/{job['id']}")
        return job

    def path(self, job: Job) -> Path:
        columns = self.get(f"jobs/{job['id']}/path")
        tips, rapid = (base64.b64decode(columns[name]) for name in ("tip", "rapid"))
        return Path(list(struct.iter_unpack("<3f", tips)), [flag != 0 for (flag,) in struct.iter_unpack("<I", rapid)])

    def start(self, job: Job) -> int:
        """Gives the run's number, to `follow`."""
        return self._request("POST", "orders", {"do": "start", "job": job["id"]})["run"]

    def stream(self, moves: Iterable[Mapping[str, object]], batch_size: int = 100, dry_run: bool = False) -> int:
        """Machines items of a tool path's `moves`, and takes them no faster than the controller has room.

        A batch goes when it is full or 0.1 s old. With `dry_run`, spindle and coolant are left off.
        Returns when the last is sent, with the run's number. If `moves` raises an error, the machine is stopped.
        """
        run: int = self._request("POST", f"curves?dry_run={json.dumps(dry_run)}", {})["run"]
        batch: list[Mapping[str, object]] = []
        after, due = 0, time.monotonic() + GATHERING_SECONDS
        try:
            for move in moves:
                batch.append(move)
                if len(batch) >= batch_size or time.monotonic() > due:
                    self._request("POST", f"curves/{run}", {"after": after, "moves": batch})
                    after, batch, due = after + len(batch), [], time.monotonic() + GATHERING_SECONDS
            self._request("POST", f"curves/{run}", {"after": after, "moves": batch, "end": True})
        except BaseException:
            with suppress(DmacError):
                self._request("DELETE", f"curves/{run}", patience=PATIENCE_SECONDS)
            raise
        return run

    def wait_for_rest(self) -> Status:
        """Until nothing more will happen unless someone asks."""
        while not (status := self.status())["settled"]:
            time.sleep(NAP_SECONDS)
        return status

    def follow(self, run: int, watch: Callable[[Status], object] = lambda _: None) -> Run:
        """Waits for a run's end, and passes on each status. Anything but a run done to its end is an error."""
        while True:
            found: Run = self.get(f"runs/{run}")
            watch(self.status())
            if found["state"] == "done":
                return found
            if found["state"] not in ("checking", "running"):
                raise DmacError(found["state"], found["message"] or "")
            time.sleep(NAP_SECONDS)

    def _request(self, method: str, route: str, body: object = None, patience: float | None = None) -> Any:
        headers = {"Authorization": f"Bearer {self._token}", "Dmac-Control": self._key}
        if body is not None and not isinstance(body, bytes):
            body, headers["Content-Type"] = json.dumps(body, allow_nan=False).encode(), "application/json"
        try:
            with closing(http.client.HTTPConnection(self.address, timeout=patience or PATIENCE_SECONDS)) as connection:
                connection.connect()
                connection.sock.settimeout(patience)
                # A refusal may come before all of a file has gone.
                with suppress(BrokenPipeError, ConnectionResetError):
                    connection.request(method, f"/api/v1/{route}", body, headers)
                response = connection.getresponse()
                answer = json.load(response)
        except (OSError, ValueError, http.client.HTTPException) as cause:
            message = f"no answer from dmac at {self.address}: {cause}; check that `dmac serve` runs there"
            raise DmacError("unavailable", message) from None
        if response.status != http.HTTPStatus.OK:
            raise DmacError(answer["error"]["kind"], answer["error"]["message"])
        return answer


def _own_token() -> str:
    path = pathlib.Path(os.environ.get("XDG_CONFIG_HOME") or pathlib.Path.home() / ".config", "dmac", "token")
    try:
        return path.read_text()
    except OSError:
        raise DmacError("unauthorised", f"there is no token in {path}; start `dmac serve`, or give one") from None
