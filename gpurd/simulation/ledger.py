"""Lets a resumed run tell its own files from another run's, and know how much each holds.

Files are known by their content, so a folder can be moved or copied. Each of the run's stores has the list.
"""

import re
import zlib
from contextlib import suppress
from pathlib import Path

from gpurd.outputs.base import Version
from gpurd.storage.layout import PRIVATE

FOUND = Version(-1)
"""Of a file that was there when the run began, and that it was told to replace."""
SAMPLE_BYTES = 1 << 14


def _fingerprint(path: Path) -> str:
    """Both ends, where formats keep their indexes, checksums and latest rows."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(SAMPLE_BYTES)
        file.seek(max(0, size - SAMPLE_BYTES))
        return f"{size}-{zlib.crc32(head + file.read()):08x}"


def _lines(versions: dict[str, Version]) -> str:
    # Each begins its own line, in case the last was cut short.
    return "".join(f"\n{mark} {step} {lacks}" for mark, (step, lacks) in versions.items())


class Ledger:
    def __init__(self) -> None:
        self._versions: dict[str, Version] = {}
        self._copies: set[Path] = set()

    def _learn(self, mark: str, version: Version) -> None:
        self._versions[mark] = max(version, self._versions.get(mark, version))

    def read(self, store: Path) -> bool:
        """False for a store that has no list, as those of the first release have not."""
        try:
            text = (store / PRIVATE / "written").read_text(errors="replace")
        except OSError:
            return False
        for mark, step, lacks in re.findall(r"(?m)^(\S+) (-?[0-9]+) ([0-9]+)$", text):
            self._learn(mark, Version(int(step), int(lacks)))
        return True

    def version(self, path: Path) -> Version | None:
        try:
            return self._versions.get(_fingerprint(path))
        except OSError:
            return None

    def note(self, path: Path, version: Version) -> None:
        with suppress(OSError):
            mark = _fingerprint(path)
            self._learn(mark, version)
            for copy in self._copies:
                with suppress(OSError), copy.open("a") as file:
                    file.write(_lines({mark: version}))

    def keep_in(self, store: Path) -> None:
        """From now on. A failure costs no more than a refusal that --overwrite lifts."""
        copy = store / PRIVATE / "written"
        if copy not in self._copies:
            with suppress(OSError):
                known = set(copy.read_text(errors="replace").split("\n")) if copy.exists() else set()
                with copy.open("a") as file:
                    file.writelines(f"\n{line}" for line in _lines(self._versions).split("\n") if line not in known)
                self._copies.add(copy)
