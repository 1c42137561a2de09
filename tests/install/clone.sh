#!/bin/bash
# A git clone installs under /usr, where nbdkit finds the plugin by name.
# shellcheck source=common.sh
source "${top_srcdir:?}/tests/install/common.sh"

overlay_system
clone_project source
mkdir source/build
(cd source/build && autoreconf -i .. && ../configure -q --prefix=/usr \
  --disable-dependency-tracking)
make -s -C source/build -j"$(nproc)"
make -s -C source/build install
assert_equal "" "$(git -C source status --porcelain)"
rm -rf source

run_main_job /usr
assert_plugin_works_by_name
assert_python_package_works
