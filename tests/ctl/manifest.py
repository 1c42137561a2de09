"""manifest.py DIR [OMIT...]: prints all that a copy of DIR must keep, a line a name.

OMIT may be: owners, xattrs, nanoseconds, times.
"""

import os
import stat
import sys
import zlib


def digest(path):
    value = 0
    with open(path, "rb", buffering=0) as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


def describe(path, omit, first_names):
    info = os.lstat(path)
    time = info.st_mtime_ns // (10**9 if "nanoseconds" in omit else 1)
    facts = [path, stat.filemode(info.st_mode), info.st_rdev]
    if "times" not in omit:
        facts.append(time)
    if "owners" not in omit:
        facts += [info.st_uid, info.st_gid]
    if "xattrs" not in omit:
        for name in sorted(os.listxattr(path, follow_symlinks=False)):
            if name.startswith(("user.", "system.posix_acl_")):
                facts += [name, os.getxattr(path, name)]
    if stat.S_ISLNK(info.st_mode):
        facts.append(os.readlink(path))
    if stat.S_ISREG(info.st_mode):
        facts += [info.st_size, digest(path)]
    print(facts, first_names.setdefault((info.st_dev, info.st_ino), path))
    if stat.S_ISDIR(info.st_mode):
        describe_contents(path, omit, first_names)


def describe_contents(folder, omit, first_names):
    for name in sorted(os.listdir(folder)):
        describe(os.path.join(folder, name), omit, first_names)


os.chdir(sys.argv[1])
describe_contents(b".", sys.argv[2:], {})
