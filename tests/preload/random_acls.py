"""random_acls.py SEED: prints what random users may do under random ACLs."""

import errno
import os
import random
import struct
import sys

ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
NAMES = ["d", "d/e", "d/f", "d/e/f", "f", "d/e/g"]
IDS = [11, 12, 13]
chance = random.Random(int(sys.argv[1]))


def random_acl():
    def named(tag):
        return [(tag, n) for n in IDS if chance.random() < 0.3]

    users, groups = named(2), named(8)
    mask = [(16, -1)] if users or groups or chance.random() < 0.3 else []
    entries = [(1, -1), *users, (4, -1), *groups, *mask, (32, -1)]
    return struct.pack("<I", 2) + b"".join(
        struct.pack("<HHi", tag, chance.choice([7, 7, 7, 5, 6, 4, 1, 0]), n)
        for tag, n in entries)


def describe(name):
    return oct(os.stat(name).st_mode), [
        os.getxattr(name, key).hex() for key in sorted(os.listxattr(name))]


def open_and_close(name, flags):
    os.close(os.open(name, flags, chance.choice([0o666, 0o640, 0o777])))


CALLS = [
    lambda name: os.mkdir(name, chance.choice([0o777, 0o750])),
    lambda name: open_and_close(name, os.O_CREAT | os.O_WRONLY),
    lambda name: open_and_close(name, os.O_RDONLY),
    lambda name: open_and_close(name, os.O_RDWR),
    lambda name: os.setxattr(name, ACCESS, random_acl()),
    lambda name: os.setxattr(name, DEFAULT, random_acl()),
    lambda name: os.removexattr(name, chance.choice([ACCESS, DEFAULT])),
    lambda name: os.chmod(name, chance.choice([0o777, 0o2775, 0o705, 0o660])),
    lambda name: os.chown(name, chance.choice(IDS), chance.choice(IDS)),
    lambda name: os.access(name, chance.randrange(8), effective_ids=True),
    lambda name: sorted(os.listdir(name)),
    os.unlink, os.rmdir, describe, describe,
]

os.chmod(".", 0o777)
for step in range(3000):
    if step % 10 == 0:
        os.seteuid(0)
        os.setgroups(chance.sample(IDS, chance.randrange(2)))
        os.setegid(chance.choice(IDS))
        os.seteuid(chance.choice(IDS + [0]))
        os.umask(chance.choice([0, 0o022, 0o077]))
    call, name = chance.randrange(len(CALLS)), chance.choice(NAMES)
    try:
        result = CALLS[call](name)
    except OSError as error:
        result = errno.errorcode[error.errno]
    print(step, os.geteuid(), call, name, result)
