"""seeds.py VOLUME: cuts a real volume into first inputs, in seeds/TARGET/."""

import pathlib
import struct
import sys

FRAME_HEADER_BYTES = 56
SEED_LIMIT = 8000
CONTROL_OPERATIONS = 50


def save(target, name, content):
    folder = pathlib.Path("seeds", target)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def frames(volume, start_field):
    """Yields the frames of a chain, in the form that tables.h describes."""
    (address,) = struct.unpack_from("<Q", volume, start_field)
    while address and volume.startswith(b"MFfr", address):
        (length,) = struct.unpack_from("<I", volume, address + 44)
        start = address + FRAME_HEADER_BYTES
        records = volume[start:start + length]
        yield struct.pack("<BH", 0, length) + records
        (address,) = struct.unpack_from("<Q", volume, address + 24)


def control_session(operation):
    """Makes a folder, a file, a descriptor and a lease, in control.c's form."""

    def request(number, path, mode=0, handle=0, offset=0, count=0):
        return bytes([number, 0, 0, mode, handle, offset, count, 0, path, 2, 1, 7])

    return (
        bytes([operation % 2])
        + request(21, path=0, mode=4)
        + request(14, path=1)
        + request(14, path=2)
        + request(1, path=1, mode=2, offset=63)
        + request(44, path=2, mode=operation > 44)
        + request(operation, path=1, handle=operation > 44, count=9)
    )


SCOPE = "key/20231114/r/s3/aws4_request"
FORM = {"policy": "e30=", "AWSAccessKeyId": "key", "signature": "x", "file": "data"}
S3 = [
    "h /b/k%20\nhost:h\nx-amz-date:20231114T221320Z\nx-amz-content-sha256:x\n?a=b\n"
    f"Authorization:AWS4-HMAC-SHA256 Credential={SCOPE}, Signature=x, "
    "SignedHeaders=host;x-amz-date",
    f"h /b/k\n?X-Amz-Algorithm=AWS4-HMAC-SHA256\n?X-Amz-Credential={SCOPE}\n"
    "?X-Amz-Date=20231114T221320Z\n?X-Amz-Expires=9\n?X-Amz-Signature=x",
    "h /b\nDate:Tue, 14 Nov 2023 22:13:20 GMT\nAuthorization:AWS key:x\nx-amz-a: b  c\n?acl",
    "h /b/k\n?AWSAccessKeyId=key\n?Signature=x\n?Expires=1800000000",
    "u\x024\r\ndata\r\n0\r\nx-amz-checksum-crc32:AAAAAA==\r\n\r\n",
    f"s\x024;chunk-signature={'0' * 64}\r\ndata\r\n",
    "f\x02" + "".join(f'--b\r\nContent-Disposition: form-data; name="{name}"; filename=f\r\n'
                      f"\r\n{FORM[name]}\r\n" for name in FORM) + "--b--",
    'p {"expiration":"2030-01-01T00:00:00.0Z","conditions":[{"bucket":"bucket"},'
    '["starts-with","$key",""],["content-length-range",1,2]]}',
]


def main():
    for number, text in enumerate(S3):
        save("s3", str(number), text.encode())
    volume = pathlib.Path(sys.argv[1]).read_bytes()
    sector = volume[:508].ljust(512, b"\0")
    save("superblock", "both", sector * 2)
    chain = [*frames(volume, 136), *frames(volume, 168)]
    assert len(chain) > 1
    assert len(b"".join(chain)) < SEED_LIMIT
    for target in "checkpoint", "log":
        for count in range(1, len(chain) + 1):
            for action in range(3):
                content = bytes([action]) + b"".join(chain[:count])
                save(target, f"{count}-{action}", content)
    for operation in range(1, CONTROL_OPERATIONS + 1):
        save("control", str(operation), control_session(operation))


main()
