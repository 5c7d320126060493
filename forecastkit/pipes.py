"""Writes standard output in full or raises an error. A reader may close the pipe early."""

import errno
import sys


def write_stdout(content: bytes) -> None:
    rest = memoryview(content)
    try:
        sys.stdout.flush()
        while rest:  # Unbuffered, a disk that fills up takes a part, and only then raises.
            rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        sys.stdout.flush()
    except OSError as error:
        if not _closed_pipe(error):  # A reader that closes the pipe has all it wants.
            raise


def _closed_pipe(error: OSError) -> bool:
    return error.errno == errno.EPIPE or (error.errno == errno.EINVAL and sys.platform == "win32")
