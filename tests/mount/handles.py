"""handles.py save NAME | read HEX: file handles on the mount at $mnt."""

import ctypes
import os
import sys

from posix_calls import checked, libc

top = os.open(os.environ["mnt"], os.O_RDONLY)
if sys.argv[1] == "save":
    handle = (ctypes.c_uint32 * 34)(128)
    checked(libc.name_to_handle_at(top, os.fsencode(sys.argv[2]), handle,
                                   ctypes.byref(ctypes.c_int()), 0))
    print(bytes(handle).hex())
else:
    fd = libc.open_by_handle_at(top, bytes.fromhex(sys.argv[2]), os.O_RDONLY)
    checked(fd)
    try:
        print(os.read(fd, 100).decode(), end="")
    except IsADirectoryError:
        print(os.path.basename(os.readlink(f"/proc/self/fd/{fd}")))
