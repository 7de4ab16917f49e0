import asyncio
import os
import socket
import sys
import webbrowser
from typing import Annotated, Any

from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.cli.run import Recipe
from gpurd.files import reason
from gpurd.inputs import text
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import Flag, Options, Read, RunOptions, Switch

DEFAULT_PORT = 8765


class ServerOptions(Options):
    port: Annotated[int | None, Read(text.count(0, 65535)), Flag("N", f"{DEFAULT_PORT}, or else any that is free.")] = (
        None
    )
    browser: Annotated[bool, Switch, Flag("", "Open the page, or only print its address.")] = True


class ViewOptions(RunOptions, ServerOptions):
    pass


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise ValueError(
            f"Can't listen on port {port}: {reason(error).partition(' (')[0]}. Choose another --port."
        ) from None


def _has_screen() -> bool:
    return sys.platform != "linux" or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))


@with_flags(ViewOptions)
def command(flags: dict[str, Any], recipe: Recipe = None) -> None:
    """It takes the options of `run`, and starts from the spots preset if given no other, no model and no recipe."""
    from gpurd.viewer.server import Viewer
    from gpurd.viewer.session import Session

    server = ServerOptions.read({name: flags.pop(name, None) for name in ServerOptions.model_fields}, "--")
    options = run_options(RunOptions, flags if recipe or flags.get("model") else {"preset": "spots"} | flags, recipe)
    if options.output or options.checkpoint:
        console.say("The viewer writes no files. Its page has downloads, and the command that writes your outputs.")
    with _listen(server.port) as listener:
        viewer, port = Viewer(Session(options)), listener.getsockname()[1]
        address = f"http://127.0.0.1:{port}/?token={viewer.token}"

        def announce() -> None:
            print(address, flush=True)
            console.say(f"From another machine, first: ssh -L {port}:127.0.0.1:{port} THIS_MACHINE. Ctrl-C ends it.")
            if server.browser and _has_screen() and "SSH_CONNECTION" not in os.environ:
                asyncio.get_running_loop().run_in_executor(None, webbrowser.open, address)

        asyncio.run(viewer.serve(listener, announce))
