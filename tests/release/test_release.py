"""Programs written against a release keep working, with the same bits. Its record is never regenerated."""

import asyncio
import json
import struct
from pathlib import Path

import aiohttp
import pytest

from tests.release import surface

RELEASE = json.loads(Path(__file__).with_name("8a3e390.json").read_text())
ORDERS = [
    *({"kind": "key", "key": key} for key in "iuvdp1234"),
    {"kind": "rates", "f": 0.03, "k": 0.06},
    {"kind": "speed", "steps": 7},
    {"kind": "brush", "x0": 1.0, "y0": 2.0, "x1": 9.0, "y1": 5.0, "radius": 2.0, "erase": False},
    {"kind": "preset", "preset": "coral"},
    {"kind": "size", "size": "64x64"},
    {"kind": "cmap", "cmap": "viridis"},
    {"kind": "view", "top": 0, "bottom": 20, "left": 0, "right": 30, "block": 1},
]
STATE = "window block rows columns step running speed rate fps backend message command show cmap reaction is_map preset"


@pytest.mark.parametrize("name", RELEASE["signatures"])
def test_names_and_signatures(name):
    released, now = RELEASE["signatures"][name], surface.signatures()[name]
    if released is None:
        assert now is None
        return
    by_position = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(by_position)] == by_position
    assert all(each in now for each in released)
    assert all(default or kind.startswith("VAR") for *named, kind, default in now if [*named, kind, ""] not in released)


@pytest.mark.parametrize("verb", RELEASE["flags"])
def test_flags(verb):
    assert surface.flags(verb).items() >= RELEASE["flags"][verb].items()


@pytest.mark.parametrize("line", RELEASE["compiled"])
@pytest.mark.parametrize("backend", ["numpy", "cpu"], indirect=True)
def test_bits(backend, line):
    """Other tests hold the GPU backends to the cpu's bits."""
    assert surface.bits(line, backend) == RELEASE["numpy" if backend == "numpy" else "compiled"][line]


def test_starts(backend):
    assert {line: surface.bits(line, backend) for line in RELEASE["starts"]} == RELEASE["starts"]


def test_pixels(compiled):
    assert {line: surface.bits(line, compiled.backend, "png") for line in RELEASE["pixels"]} == RELEASE["pixels"]


def test_viewer_routes_and_messages(serve):
    base, _, query = serve()[0].partition("/?")

    async def visit():
        async with aiohttp.ClientSession() as client:
            for path, kind in {"/": "text/html", "/snapshot": "image/png"}.items():
                async with client.get(f"{base}{path}?{query}") as response:
                    assert (response.status, response.content_type) == (200, kind)
            socket = await client.ws_connect(f"{base}/socket?{query}")
            await socket.receive_bytes(timeout=30)
            for order in ORDERS:
                await socket.send_json(order)
                await socket.send_json({"kind": "seen"})
                frame = await socket.receive_bytes(timeout=30)
                state = json.loads(frame[4 : 4 + struct.unpack_from("<I", frame)[0]])
                assert state.keys() >= {*STATE.split(), "size", "f", "k"} and not state["message"]
            assert [state[key] for key in ("preset", "size", "cmap", "speed")] == ["coral", "64x64", "viridis", 7]
            await socket.send_json({"kind": "probe", "row": 1, "column": 2})
            assert (await socket.receive_json(timeout=30))["text"].startswith("row 1, column 2: u = ")

    asyncio.run(visit())
