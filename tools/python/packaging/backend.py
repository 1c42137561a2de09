"""What pip builds the package with (PEP 517).

It takes a C compiler and Python's headers: no setuptools, no network, and none of the libraries
that memfisd needs.  As with make, the extension gets its own copy of libmemfis.
"""

import base64
import hashlib
import io
import os
import re
import shlex
import subprocess
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
ROOT = PROJECT.parent.parent
LIBRARY_SOURCES = [
    "engine/base/clock.c",
    "engine/base/error.c",
    "engine/base/memory.c",
    "engine/base/text.c",
    "engine/client/*.c",
    "engine/protocol/*.c",
    "engine/shared/*.c",
]
TAG = "cp311-abi3-" + re.sub(r"[-.]", "_", sysconfig.get_platform())


def find(*patterns: str) -> list[Path]:
    return sorted(path for pattern in patterns for path in ROOT.glob(pattern) if path.is_file())


def read_version() -> str:
    try:
        configure = (ROOT / "configure.ac").read_text()
    except FileNotFoundError:
        raise SystemExit(f"{PROJECT} is not within MEMFiS's source tree") from None
    return str(re.findall(r"AC_INIT\(\[MEMFiS\], \[([^]]+)\]", configure)[0])


def make_metadata() -> bytes:
    template = (PROJECT / "packaging/METADATA.in").read_text()
    return template.replace("@VERSION@", read_version()).encode()


def compile_extension() -> bytes:
    headers = Path(sysconfig.get_path("include"))
    if not (headers / "Python.h").exists():
        raise SystemExit(f"Python.h is not in {headers}; on Debian, install python3-dev")
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "extension.so")
        command = [
            *shlex.split(os.environ.get("CC", "cc")),
            "-std=c11", "-O2", "-pthread", "-shared", "-fPIC", "-fvisibility=hidden",
            "-D_GNU_SOURCE", "-D_FILE_OFFSET_BITS=64",
            f"-I{ROOT}", f"-I{ROOT}/engine/client", f"-I{headers}",
            *shlex.split(os.environ.get("CFLAGS", "")),
            *shlex.split(os.environ.get("LDFLAGS", "")),
            "-o", str(output),
            *map(str, find("tools/python/native/*.c", *LIBRARY_SOURCES)),
        ]
        try:
            subprocess.run(command, check=True)
        except FileNotFoundError:
            raise SystemExit(f"there is no C compiler '{command[0]}'; install one") from None
        except subprocess.CalledProcessError:
            raise SystemExit("the extension did not compile") from None
        return output.read_bytes()


def record_line(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(data)}\n"


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    release = f"memfis-{read_version()}"
    info = f"{release}.dist-info"
    files = {
        f"memfis/{path.name}": path.read_bytes() for path in find("tools/python/memfis/*.*")
    }
    files["memfis/_native.abi3.so"] = compile_extension()
    files[f"{info}/METADATA"] = make_metadata()
    files[f"{info}/entry_points.txt"] = (PROJECT / "packaging/entry_points.txt").read_bytes()
    files[f"{info}/WHEEL"] = (
        f"Wheel-Version: 1.0\nGenerator: memfis\nRoot-Is-Purelib: false\nTag: {TAG}\n".encode()
    )
    record = "".join(record_line(name, data) for name, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    wheel_name = f"{release}-{TAG}.whl"
    with zipfile.ZipFile(Path(wheel_directory, wheel_name), "w") as wheel:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o100644 << 16
            wheel.writestr(member, data, zipfile.ZIP_DEFLATED)
    return wheel_name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """The part of the tree that build_wheel reads, with a pyproject.toml at its top."""
    release = f"memfis-{read_version()}"
    files = {
        str(path.relative_to(ROOT)): path.read_bytes()
        for path in find("configure.ac", "engine/*/*.h", "tools/python/*/*.*", *LIBRARY_SOURCES)
    }
    files["PKG-INFO"] = make_metadata()
    files["pyproject.toml"] = (
        (PROJECT / "pyproject.toml").read_bytes().replace(b'"packaging', b'"tools/python/packaging')
    )
    with tarfile.open(Path(sdist_directory, f"{release}.tar.gz"), "w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(f"{release}/{name}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return f"{release}.tar.gz"
