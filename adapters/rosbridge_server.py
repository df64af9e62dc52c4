"""As much of a rosbridge server as Reins needs from a robot that runs in real time."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

Json = dict[str, Any]

# A client that is further behind misses messages, so that it never takes an old one for new.
LONGEST_BACKLOG_BYTES = 1 << 18


class RosbridgeServer:
    def __init__(self, types: dict[str, str], commands: Mapping[str, Callable[[Json], Awaitable[None]]]) -> None:
        """`types` names every topic, and `commands` takes the messages of those that clients publish."""
        self.types = types
        self.commands = commands
        self.subscribers: dict[str, set[ServerConnection]] = {topic: set() for topic in types}

    @asynccontextmanager
    async def listen(self, host: str, port: int) -> AsyncIterator[str]:
        # Only a client that names no origin gets in, so no web page can drive the robot.
        async with serve(self.serve, host, port, compression=None, origins=[None]) as server:
            yield f"ws://{host}:{next(iter(server.sockets)).getsockname()[1]}"

    def is_heard(self, topic: str) -> bool:
        return bool(self.subscribers[topic])

    def publish(self, topic: str, message: Json) -> None:
        sockets = [
            one for one in self.subscribers[topic] if one.transport.get_write_buffer_size() < LONGEST_BACKLOG_BYTES
        ]
        broadcast(sockets, json.dumps({"op": "publish", "topic": topic, "msg": message}))

    async def serve(self, socket: ServerConnection) -> None:
        """In order, so that the answer to a call says that the commands before it have reached the robot."""
        try:
            with suppress(ConnectionClosed):
                async for text in socket:
                    request: Json = {}
                    try:
                        request = dict(json.loads(text))
                        await self.obey(socket, request)
                    except (LookupError, TypeError, ValueError) as error:
                        status = {"op": "status", "level": "error", "id": request.get("id"), "msg": repr(error)}
                        await socket.send(json.dumps(status))
                    except (OSError, RuntimeError):
                        # The robot has not taken a command, and a lost link is what makes Reins hold it anew.
                        await socket.close(1011, "The robot did not take a command.")
        finally:
            for sockets in self.subscribers.values():
                sockets.discard(socket)

    async def obey(self, socket: ServerConnection, request: Json) -> None:
        operation, topic = request["op"], request.get("topic", "")
        if operation == "subscribe" and topic in self.types:
            self.subscribers[topic].add(socket)
        elif operation == "unsubscribe" and topic in self.types:
            self.subscribers[topic].discard(socket)
        elif operation == "publish" and topic in self.commands:
            await self.commands[topic](request["msg"])
            self.publish(topic, request["msg"])
        elif operation == "call_service":
            service = request["service"]
            is_known = service == "/rosapi/topics"
            topics = {"topics": [*self.types], "types": [*self.types.values()]}
            answer = {"values": topics if is_known else f"Service {service} does not exist", "result": is_known}
            await socket.send(
                json.dumps({"op": "service_response", "id": request.get("id"), "service": service, **answer})
            )
