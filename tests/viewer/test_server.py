"""The server's guards, from a client that is no browser."""

import asyncio
import io
import json
import struct

import aiohttp
import pytest

from gpurd.viewer import drops

BAD_MESSAGES = [
    "not json",
    '{"kind": "format disk"}',
    '{"kind": "rates", "f": NaN}',
    '{"kind": "rates", "f": 99}',
    '{"kind": "values", "values": {"f": NaN}}',
    '{"kind": "speed", "steps": 1000000000}',
    '{"kind": "probe", "row": -1, "column": 0}',
    '{"kind": "key", "key": "i", "more": 1}',
    '{"kind": "brush", "x0": 0, "y0": 0, "x1": 0, "y1": 0, "radius": 1e9, "erase": true}',
]


async def next_state(socket):
    frame = await socket.receive_bytes(timeout=30)
    length = struct.unpack_from("<I", frame)[0]
    state = json.loads(frame[4 : 4 + length])
    assert len(frame) == 4 + length + 1024 + state["rows"] * state["columns"]
    return state


async def state_after(socket, **message):
    await socket.send_json(message)
    await socket.send_json({"kind": "seen"})
    return await next_state(socket)


def with_client(test):
    async def run():
        async with aiohttp.ClientSession() as client:
            await test(client)

    asyncio.run(run())


def test_token_origin_and_host(serve):
    address, _ = serve()
    base, _, query = address.partition("/?")
    assert base.startswith("http://127.0.0.1:")

    async def test(client):
        async def status(path, **headers):
            async with client.get(base + path, headers=headers) as response:
                return response.status

        assert await status(f"/?{query}") == await status(f"/?{query}", Host="localhost:9000") == 200
        for path in ("/", "/socket", "/snapshot", "/curves", "/patterns", "/save"):
            assert await status(path) == await status(f"{path}?token=wröng") == 403
            assert await status(f"{path}?{query}", Host="localhost.example") == 403
            assert await status(f"{path}?{query}", Origin="http://site.example") == 403
        for path, headers, text, expected in [
            ("", {}, "u' = 1", 403),
            (query, {"Origin": "http://site.example"}, "u' = 1", 403),
            (query, {}, "u" * 100_000, 413),
            (query, {}, b"\xff", 200),
        ]:
            async with client.post(f"{base}/equations?{path}", data=text, headers=headers) as response:
                assert response.status == expected
        for path, headers, size, expected in [
            ("use=mask", {}, 9, 403),
            (f"{query}&use=mask", {"Origin": "http://site.example"}, 9, 403),
            (f"{query}&use=mask&path=a.png", {}, 9, 400),
            (f"{query}&use=mask", {}, drops.MAX_BYTES + 1, 413),
            (f"{query}&use=mask", {}, 200_000, 200),
        ]:
            async with client.post(f"{base}/image?{path}", data=io.BytesIO(bytes(size)), headers=headers) as response:
                assert response.status == expected
        with pytest.raises(aiohttp.WSServerHandshakeError):
            await client.ws_connect(f"{base}/socket?{query}", origin="http://127.0.0.1:1")

    with_client(test)


def test_messages_are_bounded_and_frames_never_pile_up(serve):
    address = serve("--size 300x200")[0].replace("/?", "/socket?")

    async def test(client):
        socket = await client.ws_connect(address)
        await next_state(socket)
        for text in BAD_MESSAGES:
            await socket.send_str(text)
            assert (await socket.receive_json(timeout=30))["kind"] == "refused"
        for kind, value in {"size": "99999", "preset": "../x", "cmap": "<b>"}.items():
            state = await state_after(socket, kind=kind, **{kind: value})
            assert state["message"] and state["size"] == "300x200"
        state = await state_after(socket, kind="view", top=10, bottom=50, left=20, right=120, block=2)
        assert (state["rows"], state["columns"]) == (20, 50)

        await socket.send_json({"kind": "key", "key": " "})
        watcher = await client.ws_connect(address)
        while (await next_state(watcher))["step"] < 200:
            await watcher.send_json({"kind": "seen"})
        assert (await state_after(socket, kind="speed", steps=5))["step"] >= 200  # the latest, with none before it

        await socket.send_str("x" * 5000)
        assert (await socket.receive(timeout=30)).type == aiohttp.WSMsgType.CLOSE
        assert (await state_after(watcher, kind="key", key="u"))["running"]

    with_client(test)


def test_a_viewer_started_as_the_map_can_leave_it(serve):
    address = serve("--f 0.04*(1+y) --k 0.05+0.02*x")[0].replace("/?", "/socket?")

    async def test(client):
        socket = await client.ws_connect(address)
        assert (await next_state(socket))["is_map"]
        state = await state_after(socket, kind="key", key="p")
        assert (state["is_map"], state["f"], state["k"]) == (False, 0.035, 0.0625)

    with_client(test)
