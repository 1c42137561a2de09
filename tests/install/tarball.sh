#!/bin/bash
# The "make dist" tarball is whole, and installs under any prefix and DESTDIR.
# shellcheck source=common.sh
source "${top_srcdir:?}/tests/install/common.sh"

step "the tarball holds every file of the project"
make -s -C "$top_builddir" dist-gzip distdir=memfis-trial
tar -xf "$top_builddir/memfis-trial.tar.gz"
rm "$top_builddir/memfis-trial.tar.gz"
mv memfis-trial source
assert_equal "" "$(project_git ls-files | grep -Ev '^\.(git|ci/)' |
  while read -r file; do [[ -e source/$file ]] || echo "$file"; done)"

prefix=$work/opt/memfis
mkdir source/build
(cd source/build && ../configure -q --prefix="$prefix" --without-rbd \
  --disable-dependency-tracking)
make -s -C source/build -j"$(nproc)"

step "DESTDIR gets everything, and uninstall takes it all away"
make -s -C source/build install DESTDIR="$work/stage"
[[ ! -e $prefix && -x stage$prefix/bin/memfisd ]]
assert_equal "" "$(find stage ! -type d ! -path "stage$prefix/*")"
make -s -C source/build uninstall DESTDIR="$work/stage"
assert_equal "" "$(find stage ! -type d)"

make -s -C source/build install
rm -rf source
run_main_job "$prefix"

step "the Python package is in the usual place under a prefix that Python does not know"
PYTHONPATH=$(echo "$prefix"/lib/python3.*/site-packages) python3 -c 'import memfis'

step "libmemfis is versioned and exports only its API"
assert_contains "$(objdump -p "$prefix/lib/libmemfis.so")" libmemfis.so.
assert_equal "" "$(nm -D --defined-only "$prefix/lib/libmemfis.so" |
  awk '$2 != "A" && $3 !~ /^memfis_.*@/')"

step "a build without librbd says so"
assert_fails 1 'built without' "$prefix/bin/memfisd" --volume rbd:pool/image
