"""Bytes in and out: the one place where input is decoded and output is written."""

import codecs
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TextIO

from mimo_core.errors import InputError

PathLike = str | os.PathLike[str]

LARGEST_FILE = 20 * 1024**2
STANDARD_INPUT = "<stdin>"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source(NamedTuple):
    """A file's contents, with the name that messages call it by."""

    name: str
    content: bytes

    def text(self) -> str:
        """The contents decoded, with plain spaces and line ends."""
        marked = (name for mark, name in _BYTE_ORDER_MARKS if self.content.startswith(mark))
        encoding = next(marked, "utf-8")
        if encoding == "utf-8" and b"\0" in self.content[:2]:
            encoding = "utf-16-be" if self.content[0] == 0 else "utf-16-le"
        try:
            text = self.content.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"this is not {encoding.upper()} text. Save the file as UTF-8.",
                "bad-encoding",
                self.name,
                self.content.count(b"\n", 0, error.start) + 1,
            ) from None
        if not text.isascii():
            text = text.lstrip("\ufeff").replace("\N{NO-BREAK SPACE}", " ")
        return text.replace("\r\n", "\n").replace("\r", "\n")


def read_source(path: PathLike) -> Source:
    """Read a file, or standard input for `-`."""
    name = os.fspath(path)
    try:
        if name == "-":
            name = STANDARD_INPUT
            content = sys.stdin.buffer.read(LARGEST_FILE + 1) if sys.stdin else b""
        else:
            with open(name, "rb") as file:
                # Asking for the limit outright would allocate it for every small file.
                content = file.read(65536)
                if len(content) == 65536:
                    content += file.read(LARGEST_FILE)
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.", "unreadable", name) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        message = f"cannot read it: {cause.lower()}. Check the path and its permissions."
        raise InputError(message, "unreadable", name) from None
    if len(content) > LARGEST_FILE:
        raise InputError("it is over the limit of 20 MB. Use a smaller model.", "too-large", name)
    return Source(name, content)


@contextmanager
def errors_in(source: Source) -> Iterator[None]:
    """Name this file in any input error raised inside."""
    try:
        yield
    except InputError as error:
        error.file = error.file or source.name
        raise


def _is_same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False


@contextmanager
def whole_file(
    path: PathLike, inputs: Sequence[PathLike] = (), encoding: str = "utf-8"
) -> Iterator[TextIO]:
    """Open a file for writing, so that it appears whole or not at all, and never over an input."""
    name = os.fspath(path)
    if os.path.exists(name) and any(_is_same_file(name, source) for source in inputs):
        raise InputError("this is one of the inputs. Write to another name.", "unwritable", name)
    # A device or a pipe cannot be replaced, and has nothing to lose.
    in_place = os.path.exists(name) and not os.path.isfile(name)
    target = name if in_place else os.path.realpath(name)
    draft = name if in_place else f"{target}.{os.getpid()}.part"
    try:
        with open(draft, "w", encoding=encoding, errors="replace", newline="") as file:
            yield file
        if not in_place:
            os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        message = f"cannot write it: {cause}. Choose a file in a folder that you can write to."
        raise InputError(message, "unwritable", name) from None
    finally:
        if not in_place:
            with suppress(OSError):
                os.remove(draft)
