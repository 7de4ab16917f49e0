"""The viewer and the atlas, in Chromium."""

import io
import re
import tomllib
import zipfile
from contextlib import closing
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

import gpurd
from gpurd.outputs.pictures import atlas
from tests.support.media import coloured, pixels
from tests.support.patterns import pattern
from tests.viewer.support import BACKGROUND

pytestmark = pytest.mark.deep


def until(page, condition):
    for _ in range(400):
        if page.evaluate(f"typeof state === 'object' && ({condition})"):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never {condition}")


def on_screen(page, row, column):
    x, y, scale = page.evaluate("[camera.x, camera.y + camera.canvas.getBoundingClientRect().top, camera.scale]")
    return x + (column + 0.5) * scale, y + (row + 0.5) * scale


def numbers(text):
    return {name: float(value) for name, value in re.findall(r"(\w) = ([-+\d.e]+)", text)}


def click(page, row, column):
    page.evaluate("byId('reading').textContent = ''")
    page.mouse.click(*on_screen(page, row, column))
    until(page, "byId('reading').textContent")
    assert page.text_content("#reading").startswith(f"row {row}, column {column}:")
    return numbers(page.text_content("#reading"))


def colour_at(page, row, column):
    x, y = on_screen(page, row, column)
    return pixels(io.BytesIO(page.screenshot()))[int(y), int(x), :3]


def test_every_key(page, serve, cli):
    address, terminal = serve()
    page.goto(address)
    until(page, "state.step === 0 && state.size === '128x128' && camera.scale >= 4")
    assert list(colour_at(page, 20, 20)) == [255] * 3 and list(colour_at(page, 64, 64)) == [0] * 3
    page.keyboard.press("V")
    until(page, "state.show === 'v'")
    assert list(colour_at(page, 20, 20)) == [0] * 3
    page.click("[data-key=u]")
    until(page, "state.show === 'u'")

    page.keyboard.press(" ")
    until(page, "state.step > 300")
    page.keyboard.press(" ")
    until(page, "!state.running")
    shown, step = click(page, 60, 71), page.evaluate("state.step")
    cli(page.text_content("#command").removeprefix("gpurd ") + " -o a.npz")
    saved = np.load("a.npz")
    assert saved["step"] == step and shown == pytest.approx({name: saved[name][60, 71] for name in "uv"}, rel=1e-5)
    assert numbers(terminal.readline()) == shown

    for key, rates in {"2": (0.035, 0.06), "3": (0.0118, 0.0475), "4": (0.0545, 0.062), "1": (0.035, 0.0625)}.items():
        page.keyboard.press(key)
        until(page, f"state.f === {rates[0]} && state.k === {rates[1]} && state.step === {step}")
    page.keyboard.press("p")
    until(page, "state.is_map")
    corner = click(page, 0, 127) | {"u": 1, "v": 0}
    assert corner == pytest.approx({"u": 1, "v": 0, "f": 0.08, "k": 0.07})
    assert click(page, 100, 10)["f"] == pytest.approx(0.08 * 27 / 127, rel=1e-5)
    for key, condition in [
        ("P", "state.k === 0.0625"),
        ("d", "!state.reaction"),
        ("D", "state.reaction"),
        ("I", "state.step === 0"),
    ]:
        page.keyboard.press(key)
        until(page, condition)


def test_controls_and_brush(page, serve):
    address, _ = serve()
    page.unroute(BACKGROUND)
    page.goto(address)
    until(page, "state.step === 0")
    page.click("[data-tool=paint]")
    page.mouse.move(*on_screen(page, 20, 10))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 20, 60))
    page.mouse.up()
    page.click("[data-tool=erase]")
    page.mouse.click(*on_screen(page, 20, 50))
    page.click("[data-tool=inspect]")
    assert [click(page, *cell)["v"] for cell in [(20, 30), (20, 50), (30, 30)]] == [0.25, 0, 0]

    page.fill("#f", "0.05")
    page.fill("#speed", "2")
    until(page, "state.f === 0.05 && state.speed === 100")
    until(page, "patternsShown && curves.Hopf")
    page.route(BACKGROUND, lambda route: route.abort())
    x, y = page.evaluate("chartPlace(0.02, 0.05)")
    page.click("#chart", position={"x": x, "y": y})
    until(page, "Math.abs(state.f - 0.02) < 1e-3 && Math.abs(state.k - 0.05) < 1e-3")
    for name, value in {"preset": "stripes", "cmap": "viridis", "size": "2048x2048"}.items():
        page.select_option(f"#{name}", value)
        until(page, f"state.{name} === '{value}'")
    until(page, "state.block > 1")
    page.mouse.move(400, 400)
    page.mouse.wheel(0, -1500)
    until(page, "state.block === 1 && state.columns < 300")
    with page.expect_download() as download:
        page.click("#snapshot")
    assert pixels(download.value.path()).shape == (2048, 2048, 3)
    assert page.goto(address[:-1]).status == 403


def test_a_model_is_steered_and_edited_and_its_words_stay_text(page, serve, tmp_path):
    markup = "</script><img src=x onerror=alert(1)>"
    (tmp_path / "mine.toml").write_text(
        f"""title = "{markup}"\nequations = "n' = laplace(n) + speed*n*(1 - n) # {markup}"\n"""
        f"""[parameters]\nspeed = {{ value = 1, label = "{markup}" }}"""
    )
    page.goto(serve(f"--model {tmp_path / 'mine.toml'} --size 48x32 --backend numpy")[0])
    until(page, "state.step === 0")
    assert page.text_content("#title") == page.text_content("[data-parameter=speed]") == markup
    page.set_viewport_size({"width": 320, "height": 568})
    for part in ("#welcome", "[data-tool=unwall]"):
        box = page.locator(part).bounding_box()
        assert box["x"] >= 0 and box["x"] + box["width"] <= 320, part
    page.set_viewport_size({"width": 1366, "height": 768})
    page.fill("[data-parameter=speed] .number", "")
    page.keyboard.type("1/4\n")
    until(page, "state.values.speed === 0.25")

    page.keyboard.press(" ")
    until(page, "state.running")
    page.focus("#equations")
    page.keyboard.press("Control+End")
    page.keyboard.type("\nprey' = n - <loss*prey")  # none of these may act as a key
    page.keyboard.press("Control+Enter")
    until(page, "byId('verdict').textContent.startsWith('Line 2, column 13')")
    assert page.text_content("#lines mark") == "<" and page.evaluate("state.running && !state.is_edited")
    page.fill("#equations", page.input_value("#equations").replace("<loss", "loss"))
    page.click("#apply")
    page.fill("[data-parameter=loss] [type=range]", "0.5")
    page.click("#chemicals :text('prey')")
    until(page, "state.values.loss === 0.5 && state.show === 'prey' && state.running")
    assert "loss is a new parameter" in page.text_content("#verdict") and not page.locator("img").count()

    page.set_viewport_size({"width": 390, "height": 800})
    page.select_option("#model", "brusselator")
    until(page, "state.values.a === 4.5 && editor.value.includes('(b + 1)')")
    assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [390, 800]


def test_an_image_is_dropped_and_the_run_is_recorded_and_saved(page, serve):
    page.goto(serve("--style relief --show both --scale 2 --size 96x64 --direction 0 --flow 0.01,0 --backend numpy")[0])
    until(page, "state.panels === 2 && camera.scale === 2")
    assert page.evaluate("[...document.querySelectorAll('.column')].every((c) => c.scrollHeight <= c.clientHeight)")
    Image.fromarray(np.tile(np.arange(96) < 70, (64, 1))).save("left.png")
    page.evaluate(
        """(bytes) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([new Uint8Array(bytes)], "left.png"));
            dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""",
        list(Path("left.png").read_bytes()),
    )
    page.click("#uses :text('A mask')")
    until(page, "state.has_walls && !byId('drop').open")
    page.fill("#value", "0.3")
    page.mouse.click(*on_screen(page, 10, 96 + 20))  # in the panel of v
    page.click("[data-tool=wall]")
    page.mouse.click(*on_screen(page, 50, 10))
    page.select_option("[data-dial=flow] select", "swirl")
    page.fill("[data-dial=scale] [type=range]", "1.5")
    until(page, "state.command.includes('--diffusivity 2.25') && state.command.includes('--flow swirl:0.01')")
    page.click("[data-tool=inspect]")
    assert click(page, 50, 12) == {} and page.text_content("#reading").endswith("a wall")
    assert click(page, 10, 20) == {"u": 1, "v": 0.3}
    assert page.locator("#keys div").last.locator("b, span").all_text_contents() == ["v", "0", "0.3"]
    assert page.evaluate("[[8e-37, 0.387], [0.99991, 1], [2e-9, 5e-9], [1 / 3, 1 / 3]].map(endTexts)") == [
        ["0", "0.387"],
        ["0.9999", "1"],
        ["2.0e-9", "5.0e-9"],
        ["0.333", "0.333"],
    ]

    page.fill("#speed", "0")
    page.click("#record")
    page.click("#play")
    until(page, "film.parts.length && samples.length > 2")
    page.click("#play")
    with page.expect_download() as video:
        page.click("#record")
    with page.expect_download() as saved:
        page.click("#save")
    until(page, "!state.running")
    with zipfile.ZipFile(saved.value.path()) as archive:
        assert set(archive.namelist()) == {"recipe.toml", "state.npz", "walls.npy"}
        state = np.load(io.BytesIO(archive.read("state.npz")))
    assert numbers(page.text_content("#reading"))["v"] == pytest.approx(state["v"][10, 20], rel=1e-5)
    with closing(imageio_ffmpeg.read_frames(video.value.path())) as film:
        assert next(film)["size"] == (960, 320) and len(set(next(film))) > 10


def test_auto_range_is_the_way_out_of_a_blank_picture(page, serve):
    page.goto(serve("--range 2:3 --backend numpy")[0])
    until(page, "byId('auto-range').matches('.primary')")
    assert list(colour_at(page, 20, 20)) == [0] * 3
    page.click("#auto-range")
    until(page, "byId('auto-range').matches('[aria-pressed=true]:not(.primary)')")
    assert list(colour_at(page, 20, 20)) == [255] * 3 and "--range frame" in page.text_content("#command")


def test_save_comes_after_all_that_was_done_before_it_and_before_the_rest(page, serve):
    page.goto(serve("--size 64x48 --backend numpy")[0])
    until(page, "state.step === 0")
    with page.expect_download() as saved:
        page.evaluate(
            """() => {
                for (let x = 0.5; x < 64; x++)
                    send("brush", { x0: x, y0: 0, x1: x, y1: 9.9, radius: 0.5, erase: false, walls: true });
                for (const f of [0.01, 0.02]) dragValues({ f });
                for (const id of ["save", "clear-walls"]) byId(id).onclick();
            }"""
        )
    assert saved.value.suggested_filename == "gpurd.zip"
    with zipfile.ZipFile(saved.value.path()) as archive:
        assert (~np.load(io.BytesIO(archive.read("walls.npy")))).sum() == 640
        assert tomllib.loads(archive.read("recipe.toml").decode())["set"]["f"] == pytest.approx(0.02)
    until(page, "state.f === 0.02 && !state.has_walls")


@pytest.mark.parametrize("layout", ["gradient", "crescent", "tiles --tiles 6x5"])
def test_the_atlas_at_two_zoom_levels(page, cli, monkeypatch, layout):
    monkeypatch.setattr(atlas, "TILE", 256)
    cli(f"map --size 1602x1005 --steps 40 --du 0.15 --layout {layout} -o 'my <map> #1.html' -o a.npz")
    saved = np.load("a.npz")
    rates = dict(zip("fk", np.broadcast_arrays(saved["f"], saved["k"]), strict=True))
    page.set_viewport_size({"width": 1100, "height": 800})  # so that the whole map is at under half size
    page.goto(Path("my <map> #1.html").absolute().as_uri())
    row, column = 707, 1113
    for wheel, cells in ((0, 3), (-1800, 0)):
        page.mouse.move(*on_screen(page, row, column))
        page.mouse.wheel(0, wheel)
        page.wait_for_function(
            f"camera.scale {'> 10' if wheel else '< 0.5'} && !isDrawDue && [...tiles.values()].every((t) => t.complete)"
        )
        page.mouse.click(*on_screen(page, row, column))
        for name, value in numbers(page.text_content("#hover")).items():
            near = rates[name][row - cells : row + cells + 1, column - cells : column + cells + 1]
            assert near.min() - 1e-7 <= value <= near.max() + 1e-7
    assert not page.text_content("#message")
    for cell in [(row + 5, column - 7), (row + 9, column + 2)]:
        assert abs(colour_at(page, *cell) - coloured(saved["v"][cell[0], [cell[1]]])[0]).max() <= 4
    cli(page.text_content("#command").removeprefix("gpurd ") + " -o point.zarr")
    point = gpurd.load("point.zarr")
    assert (point.f, point.k, point.du) == pytest.approx(
        (rates["f"][row, column], rates["k"][row, column], 0.15), abs=1e-7
    )


def test_a_volume_turns_under_the_mouse_and_its_slice_moves_and_takes_paint(page, serve):
    page.goto(serve("--size 40x32x24 --init 0")[0])
    until(page, "state.solid.columns === solidRoom()[0]")
    for part in ("#auto-range", "#axes", "#chart", "#apply", "#cmap", "#series", "#record", "#save", "#command"):
        box = page.locator(part).bounding_box()
        assert box["x"] + box["width"] <= 1366 and box["y"] + box["height"] <= 768, part
    empty, box = page.locator("#solid").screenshot(), page.locator("#solid").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 120, steps=3)
    page.mouse.up()
    until(page, "String(state.solid.view) === '-10,30'")
    assert page.locator("#solid").screenshot() != empty
    page.click("#axes [value=row]")
    until(page, "String(state.cells) === '24,40'")
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.wheel(0, 100)
    until(page, "state.solid.at === 15")
    x, y = np.add(on_screen(page, 5, 30), (page.locator("#field").bounding_box()["x"], 0))
    page.fill("#value", "0.4")
    page.mouse.click(x, y)
    page.click("[data-tool=inspect]")
    page.mouse.click(x, y)
    until(page, "byId('reading').textContent === 'layer 5, row 15, column 30: u = 1, v = 0.4'")
    assert (pixels(io.BytesIO(page.locator("#solid").screenshot()))[..., 0] > 130).sum() > 1000


def test_a_line_from_a_pattern_file_is_a_tall_strip_and_its_words_stay_text(page, serve):
    words = "<description>&amp;lt;/script&amp;gt;&amp;lt;img src=x&amp;gt;</description>"
    words += '<render_settings><high value="255"/></render_settings>'
    path = pattern("", [np.arange(256.0)[None]], rule='type="formula" name="&lt;i&gt;Line"', more=words)
    page.goto(serve(path)[0])
    until(page, "state.step === 0 && camera.scale > 1")
    assert (page.text_content("#title"), page.text_content("#about")) == ("<i>Line", "</script><img src=x>")
    x, top = on_screen(page, 0, 100)
    page.mouse.click(x, top + 100)
    until(page, "byId('reading').textContent === 'row 0, column 100: a = 100'")
    shot = pixels(io.BytesIO(page.screenshot()))
    assert (shot[int(top) + 5, int(x)] == shot[int(top) + 150, int(x)]).all() and shot[int(top) + 150, int(x), 0] > 200
