import errno
import fcntl
import os
import platform
import subprocess
from pathlib import Path

import pytest

from gpurd import files


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_lock_has_one_holder_and_outlives_none(monkeypatch, has_flock):
    if not has_flock:
        monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    with subprocess.Popen(["true"]) as ended:
        Path("lock").write_text(f"{ended.pid} {platform.node()}")
    held = files.lock(Path("lock"))
    with pytest.raises(ValueError, match=r"Another process.* is using a\.zarr"):
        files.lock(Path("lock"), Path("a.zarr"))
    held.release()
    held.release()
    assert not list(Path().iterdir())


def test_without_flock_a_holder_on_another_machine_gets_a_remedy(monkeypatch):
    Path("lock").write_text("12 node7")
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"12 on node7.*delete /.*lock"):
        patch.setattr(fcntl, "flock", failing(errno.ENOLCK))
        files.lock(Path("lock"))
    files.lock(Path("lock")).release()


def test_sync_passes_over_a_lack_of_fsync_but_not_a_failure(monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    files.sync(Path())
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        files.sync(Path())
