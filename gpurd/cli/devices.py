import platform
from typing import Annotated, Any

import numpy as np

from gpurd import __version__
from gpurd.backends import agreement, registry
from gpurd.backends.base import Device
from gpurd.backends.trial import DriverCrashed
from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.errors import GpurdError
from gpurd.inputs.options import DeviceOptions, Flag, Switch


class ListOptions(DeviceOptions):
    check: Annotated[bool, Switch, Flag("", "Hold each device to numpy, and print a report for a bug.")] = False


def _list(found: list[tuple[str, Device | GpurdError]]) -> None:
    rows: list[tuple[object, ...]] = []
    for backend, device in found:
        if isinstance(device, GpurdError):
            rows.append((backend, "", "", f"not usable: {device}"))
            continue
        try:
            registry.verify(device)
            status = f"works{'' if device.has_float64 else ', without float64'}; {device.versions()}"
        except GpurdError as error:
            status = f"not usable: {error}"
        rows.append((backend, device.index, device.name, status))
    console.table(["backend", "device", "name", "status"], rows)
    if opencl := [device for backend, device in found if backend == "opencl"]:
        for remedy in registry.idle_cards([device for device in opencl if isinstance(device, Device)]).values():
            print(f"\n{remedy}")
    registry.log.setLevel("ERROR")  # the reasons are all above
    print(f"\nauto takes {registry.open_engine(agreement.PROBE.problem()).device}.")


def _check(device: Device) -> bool:
    print(f"\n{device}, device {device.index}: {device.versions()}")
    try:
        registry.verify(device)
    except DriverCrashed as crash:  # and would take this process too
        print(f"  FAILED  {crash}")
        return False
    except GpurdError:
        pass  # the cases say more
    is_sound = True
    for name, dtype, compare in agreement.checks(device):
        if dtype == "float64" and not device.has_float64:
            result = "skipped: no float64"
        else:
            try:
                error, agrees, digest = compare()
                result = f"{'ok    ' if agrees else 'FAILED'}  off numpy by {error:.1e}  bits {digest}"
            except GpurdError as failure:
                agrees, result = False, f"FAILED  {failure}"
            is_sound &= agrees
        print(f"  {name:<31} {result}", flush=True)
    return is_sound


@with_flags(ListOptions)
def command(flags: dict[str, Any]) -> None:
    """It says what `auto` would take, and the remedy for each backend that can't be used."""
    options = ListOptions.read(flags, "--")
    found = registry.survey(options.backend, options.device)
    if not options.check:
        _list(found)
        return
    print(f"gpurd {__version__}, Python {platform.python_version()}, numpy {np.__version__}, {platform.platform()}")
    verdicts = []
    for backend, device in found:
        if isinstance(device, GpurdError):
            if options.backend == backend:
                raise device
            print(f"\n{backend} is not usable: {device}")
        elif backend != "numpy":
            verdicts.append(_check(device))
    if not all(verdicts):
        raise GpurdError("A device fails, or disagrees with numpy. Use another backend, and report the lines above.")
    print("\nAll agree with numpy. Equal bits mean equal results." if verdicts else "\nThere is nothing to check.")
