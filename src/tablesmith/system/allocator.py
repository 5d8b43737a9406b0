"""Settings that make glibc keep freed memory for reuse. Without glibc, they do nothing.

By default it returns large arrays to the kernel, and allocating them again is slow.
"""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX = -1, -3, -4
PAGE_ARRAY_BYTES = 32 * 2**20  # the highest threshold that glibc accepts


def reuse_page_arrays() -> None:
    """Keep up to 64 MB of freed memory, which saves a quarter of the time to decode a page."""
    _set_options({M_MMAP_THRESHOLD: PAGE_ARRAY_BYTES, M_TRIM_THRESHOLD: 2 * PAGE_ARRAY_BYTES})


def reuse_all_memory() -> None:
    """Keep all freed memory, for a process whose every step needs as much as the one before."""
    _set_options({M_MMAP_MAX: 0, M_TRIM_THRESHOLD: 2**31 - 1})


def _set_options(options: dict[int, int]) -> None:
    if platform.libc_ver()[0] == "glibc":
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)
