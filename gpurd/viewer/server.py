"""Serves the viewer on loopback, to those who have its token."""

import asyncio
import re
import secrets
import socket
import tempfile
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import WSMsgType, web
from pydantic import ValidationError

from gpurd.equations import library
from gpurd.errors import GpurdError
from gpurd.inputs.model import BUILT_IN, Model
from gpurd.inputs.presets import PRESETS
from gpurd.outputs.pictures.look import STYLES
from gpurd.viewer import drops, messages
from gpurd.viewer.session import Session
from gpurd.web import page

FRAME_SECONDS = 1 / 60
MAX_PAGES = 16
COLOUR_MAPS = (
    "gray",
    "magma",
    "inferno",
    "viridis",
    "cividis",
    "turbo",
    "twilight",
    "cubehelix",
    "bone",
    "RdBu",
    "black,gold",
    "navy,teal,ivory",
)
# Any port, since an SSH tunnel may change it. Any other name could be a stranger's, rebound to this machine.
LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; frame-ancestors 'none'",
}

Result = TypeVar("Result")


@dataclass(eq=False)
class Page:
    socket: web.WebSocketResponse
    view: messages.View | None = None
    panel: object = None
    probed: messages.Probe | None = None
    is_stale: asyncio.Event = field(default_factory=asyncio.Event)
    has_seen: asyncio.Event = field(default_factory=asyncio.Event)


class Viewer:
    def __init__(self, session: Session) -> None:
        self.session, self.token = session, secrets.token_urlsafe(16)
        self._pages: set[Page] = set()
        self._worker = ThreadPoolExecutor(1, "gpurd-viewer")
        self._searcher = ThreadPoolExecutor(1, "gpurd-curves")
        self._woken = asyncio.Event()

    def _call(self, function: Callable[..., Result], *arguments: Any) -> Awaitable[Result]:
        return asyncio.get_running_loop().run_in_executor(self._worker, function, *arguments)

    def _changed(self) -> None:
        self._woken.set()
        for each in self._pages:
            each.is_stale.set()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Any) -> Any:
        host = request.headers.get("Host", "")
        if not LOCAL_HOST.fullmatch(host):
            raise web.HTTPForbidden(text="Open the viewer at 127.0.0.1 or localhost, through an SSH tunnel if need be.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Other sites may not use the viewer.")
        if not secrets.compare_digest(request.query.get("token", "").encode(errors="replace"), self.token.encode()):
            raise web.HTTPForbidden(text="Open the whole address that `gpurd view` printed, with its token.")
        return await handler(request)

    async def _serve_page(self, _: web.Request) -> web.Response:
        models = {name: Model.named(name).file.definition.title for name in (BUILT_IN, *library.files())}
        lists = {"preset": list(PRESETS), "size": self.session.sizes, "cmap": COLOUR_MAPS, "style": STYLES}
        limits = {"bytes": drops.MAX_BYTES, "pixels": drops.MAX_PIXELS, "kinds": drops.KINDS}
        text = page(
            "viewer",
            {"model": self.session.models | models, "limits": limits, "is_volume": bool(self.session.plane), **lists},
        )
        return web.Response(text=text, content_type="text/html", headers=HEADERS)

    async def _serve_file(self, write: Callable[[Path], None], name: str, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(headers=HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'})
        response.content_type = "image/png" if name.endswith(".png") else "application/zip"
        with tempfile.TemporaryDirectory(prefix="gpurd-") as folder, suppress(ConnectionError):
            path = Path(folder, name)
            try:
                await self._call(write, path)
            except (ValueError, GpurdError, OSError) as error:
                raise web.HTTPConflict(text=f"{name} can't be made: {error}") from None
            await response.prepare(request)
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    await response.write(block)
        return response

    async def _serve_patterns(self, _: web.Request) -> web.Response:
        return web.Response(body=await self._call(self.session.patterns_frame), headers=HEADERS)

    async def _take_image(self, request: web.Request) -> web.Response:
        try:
            asked = {name: each for name, each in request.query.items() if name != "token"}
            drop = messages.Drop.model_validate(asked, strict=False)
        except ValidationError as invalid:
            raise web.HTTPBadRequest(text=f"Refused: {invalid.errors()[0]['msg'][:200]}") from None
        content = await request.clone(client_max_size=drops.MAX_BYTES).read()
        reply = await self._call(self.session.drop, content, drop)
        self._changed()
        return web.json_response(reply, headers=HEADERS)

    async def _serve_curves(self, _: web.Request) -> web.Response:
        search = await self._call(self.session.curve_search)
        curves = await asyncio.get_running_loop().run_in_executor(self._searcher, search)
        return web.json_response(curves, headers=HEADERS)

    async def _take_equations(self, request: web.Request) -> web.Response:
        reply = await self._call(self.session.edit, (await request.read()).decode(errors="replace"))
        self._changed()
        return web.json_response(reply, headers=HEADERS)

    async def _serve_socket(self, request: web.Request) -> web.StreamResponse:
        if len(self._pages) >= MAX_PAGES:
            raise web.HTTPServiceUnavailable(text="Too many pages are open. Close one.")
        client = Page(web.WebSocketResponse(max_msg_size=messages.MAX_BYTES, compress=False, heartbeat=30))
        await client.socket.prepare(request)
        self._pages.add(client)
        self._changed()
        sender = asyncio.create_task(self._send_frames(client))
        try:
            with suppress(ConnectionError):
                async for received in client.socket:
                    if received.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                        await self._receive(client, received.data)
        finally:
            self._pages.discard(client)
            sender.cancel()
        return client.socket

    async def _receive(self, client: Page, text: str | bytes) -> None:
        try:
            message = messages.READER.validate_json(text)
        except ValidationError as invalid:
            await client.socket.send_json({"kind": "refused", "text": f"Refused: {invalid.errors()[0]['msg'][:200]}"})
            return
        if isinstance(message, messages.Seen):
            client.has_seen.set()
        elif isinstance(message, messages.Echo):
            await client.socket.send_json({"kind": "echo"})
        elif isinstance(message, messages.View):
            client.view = message
            client.is_stale.set()
        elif isinstance(message, messages.Probe):
            client.probed = message
            reading = await self._call(self.session.probe, message.row, message.column)
            print(reading["text"], flush=True)
            await client.socket.send_json(reading)
        else:
            await self._call(self.session.obey, message)
            self._changed()

    async def _send_frames(self, client: Page) -> None:
        """One frame at a time, made only once the last was seen, so a slow page never builds up a backlog."""
        gap, sent_at = FRAME_SECONDS, time.perf_counter()
        with suppress(ConnectionError):
            while await client.is_stale.wait():
                client.is_stale.clear()
                client.has_seen.clear()
                frame, client.panel = await self._call(
                    self.session.frame, client.view, 1 / gap, client.panel, client.probed
                )
                await client.socket.send_bytes(frame)
                gap, sent_at = 0.9 * gap + 0.1 * min(time.perf_counter() - sent_at, 2), time.perf_counter()
                await client.has_seen.wait()

    async def _step(self) -> None:
        session = self.session
        while True:
            while not (session.is_running and self._pages):
                self._woken.clear()
                await self._woken.wait()
            began, taken = time.perf_counter(), 0
            while session.is_running and taken < session.speed:
                taken += await self._call(session.advance, session.speed - taken)
            seconds = time.perf_counter() - began
            rate = taken * session.stepper.engine.problem.cells / seconds
            session.rate = 0.9 * session.rate + 0.1 * rate if session.rate else rate
            self._changed()
            await asyncio.sleep(max(0, FRAME_SECONDS - seconds))

    async def serve(self, listener: socket.socket, on_ready: Callable[[], object]) -> None:
        """Until cancelled."""
        app = web.Application(middlewares=[self._guard], client_max_size=messages.MAX_EQUATIONS_BYTES)
        routes: dict[str, Callable[[web.Request], Awaitable[web.StreamResponse]]] = {
            "/": self._serve_page,
            "/socket": self._serve_socket,
            "/snapshot": partial(self._serve_file, self.session.snapshot, "gpurd.png"),
            "/save": partial(self._serve_file, self.session.save, "gpurd.zip"),
            "/curves": self._serve_curves,
            "/patterns": self._serve_patterns,
        }
        app.add_routes([web.get(path, handler) for path, handler in routes.items()])
        app.add_routes([web.post("/equations", self._take_equations), web.post("/image", self._take_image)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            on_ready()
            await self._step()
        finally:
            await runner.cleanup()
            for threads in (self._worker, self._searcher):
                threads.shutdown(cancel_futures=True)
            self.session.close()
