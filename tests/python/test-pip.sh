#!/bin/bash
# pip installs the package, with no network, into a fresh virtual environment.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

export CFLAGS=-O0 PIP_NO_INDEX=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
export PYTHONDONTWRITEBYTECODE=1
/usr/bin/python3 -m venv venv
start_store

try_installing() { # REQUIREMENT
  step "pip install $1"
  venv/bin/pip install -q "$1"
  venv/bin/python - "$1" <<'END_OF_PYTHON'
import importlib.metadata, importlib.resources, sys
import memfis

with memfis.connect() as store:
    store.put("from", sys.argv[1].encode())
assert importlib.resources.files(memfis).joinpath("py.typed").is_file()
assert importlib.metadata.entry_points(group="fsspec.specs").names == {"memfis"}
END_OF_PYTHON
  assert_equal "$1" "$(memfisctl get /from -)"
  venv/bin/pip uninstall -q -y memfis
  assert_fails 1 ModuleNotFoundError venv/bin/python -c 'import memfis'
}

try_installing "$top_srcdir/tools/python"

# By way of a bundle, which works whoever owns the checkout.
git -c safe.directory='*' -C "$top_srcdir" bundle create -q "$work/bundle" HEAD
git -c advice.detachedHead=false clone -q bundle source
try_installing "git+file://$work/source#subdirectory=tools/python"

try_installing "./$(PYTHONPATH=$top_srcdir/tools/python/packaging venv/bin/python \
  -c 'import backend; print(backend.build_sdist("."))')"

assert_fails 1 'no C compiler' env CC=missing-cc venv/bin/pip install \
  "$top_srcdir/tools/python"
