"""The line between mosaik and a user's simulator: whatever goes wrong on it is reported under that simulator's name."""

import asyncio
import logging
import reprlib
import traceback
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from mosaik.exceptions import ConnectionClosedError
from mosaik_api_v3.connection import RemoteException

from ...models.errors import InputError
from .messages import Messages, is_whole

log = logging.getLogger(__name__)

_CATCH_UP_S, _POLL_S = 60.0, 0.01


class Guard:
    """mosaik sends every request through a simulator's proxy, in this process or to another. This wraps that."""

    def __init__(self, proxy: Any, messages: Messages, first_hour: int, days_kept: Callable[[int], bool]) -> None:
        """`days_kept(hour)` says whether every day before that hour is in the result file."""
        self.messages, self.first_hour, self.days_kept = messages, first_hour, days_kept
        self.time: int | None = None  # mosaik's, once the simulator has stepped
        self._send, self._stop = proxy.send, proxy.stop
        proxy.send, proxy.stop = self.send, self.stop

    @property
    def hour(self) -> int:
        return self.first_hour + (self.time or 0)

    async def send(self, request: Any) -> Any:
        method, arguments, _ = request
        if method == "step":
            self.time = arguments[0]
        try:
            try:
                reply = await self._send(deepcopy(request))  # so that it cannot change what the others receive
            except (Exception, SystemExit) as error:  # the user's own code runs here
                raise InputError(f"its {method} failed: {_cause(error)}") from error
            if method == "step":
                return self._next_step(reply)
            return self._data(reply, arguments[0]) if method == "get_data" else reply
        except InputError as fault:
            # It may run ahead of the recorder, which is let to finish the day before.
            for _ in range(round(_CATCH_UP_S / _POLL_S)):
                if self.days_kept(self.hour):
                    break
                await asyncio.sleep(_POLL_S)
            when = "" if self.time is None else f"in hour {self.hour}, "
            raise InputError(f"{self.messages.label}: {when}{fault}") from fault.__cause__

    async def stop(self) -> None:
        try:
            await self._stop()
        except ConnectionError:
            pass  # it has gone already
        except Exception as error:  # the results are stored, and an earlier fault must not be hidden
            log.warning(f"{self.messages.label}: its finalize failed: {_cause(error)}")

    def _next_step(self, reply: Any) -> int:
        if not is_whole(reply) or reply <= self.time:
            raise InputError(
                f"its step returned {reprlib.repr(reply)} as the next time. A step is a whole number of hours, "
                "at least one: return time + 1."
            )
        return int(reply)

    def _data(self, reply: Any, wanted: Mapping[str, list[str]]) -> dict[str, Any]:
        found = {}
        for entity, names in wanted.items():
            sent = reply.get(entity, {}) if isinstance(reply, Mapping) else None
            if not isinstance(sent, Mapping) or (reply.keys() - {"time"} and entity not in reply):
                raise InputError(
                    f'its get_data must return {{"{entity}": {{"{names[0]}": ...}}}}, not {reprlib.repr(reply)}.'
                )
            found[entity] = self.messages.checked(sent, dict.fromkeys(names), self.hour)
        if (time := reply.get("time", self.time)) != self.time:
            raise InputError(f"its data are for time {reprlib.repr(time)}, and must be for that of the step.")
        return found


def _cause(error: BaseException) -> str:
    if isinstance(error, RemoteException):
        return f"{error.remote_type}: {error.remote_msg}"
    if isinstance(error, ConnectionClosedError | ConnectionError | EOFError):
        return "it closed the connection."
    last = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(last.filename).name}, line {last.lineno})"
