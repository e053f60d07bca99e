"""Having the C library reuse the memory of a block, where it would hand it back and ask anew.

The system wipes every page that it hands out, which can take half of a job that streams blocks.
"""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
LARGEST_REUSED, MOST_KEPT = 2**26 + 2**20, 2**29  # bytes


def reuse_blocks() -> None:
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        # Older versions refuse so high a threshold, and are best left to their own.
        if mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED):
            mallopt(M_TRIM_THRESHOLD, MOST_KEPT)
