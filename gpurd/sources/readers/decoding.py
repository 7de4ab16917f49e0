"""Text files, as editors and spreadsheets save them."""

import codecs
import re
from collections.abc import Callable

# UTF-32's marks begin like UTF-16's, so they come first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decoded(content: bytes, on_guess: Callable[[int, str], None] = lambda number, line: None) -> str:
    """`on_guess` gets each line that is not UTF-8, and so is taken as Windows-1252, with its number."""
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        lines = []
        for number, line in enumerate(content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
            try:
                lines.append(line.decode())
            except UnicodeDecodeError:
                lines.append(line.decode("cp1252", errors="replace"))
                on_guess(number, lines[-1].strip())
        text = "".join(lines)
    return re.sub("\r\n?", "\n", text.replace("\ufeff", ""))
