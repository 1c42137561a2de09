"""seeds.py VOLUME: cuts a real volume into first inputs, in seeds/TARGET/."""

import pathlib
import struct
import sys

FRAME_HEADER_BYTES = 56
SEED_LIMIT = 8000


def save(target, name, content):
    folder = pathlib.Path("seeds", target)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def frames(volume, start_field):
    """Yields the frames of a chain, in the form that tables.h describes."""
    (address,) = struct.unpack_from("<Q", volume, start_field)
    while address and volume[address : address + 4] == b"MFfr":
        (length,) = struct.unpack_from("<I", volume, address + 44)
        records = volume[address + FRAME_HEADER_BYTES :][:length]
        yield struct.pack("<BH", 0, length) + records
        (address,) = struct.unpack_from("<Q", volume, address + 24)


def main():
    volume = pathlib.Path(sys.argv[1]).read_bytes()
    save("superblock", "both", volume[:508].ljust(512, b"\0") * 2)
    chain = [*frames(volume, 136), *frames(volume, 168)]
    assert len(chain) > 1 and len(b"".join(chain)) < SEED_LIMIT
    for target in "checkpoint", "log":
        for count in range(1, len(chain) + 1):
            for action in range(3):
                content = bytes([action]) + b"".join(chain[:count])
                save(target, f"{count}-{action}", content)


main()
