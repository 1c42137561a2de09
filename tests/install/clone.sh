#!/bin/bash
# A git clone installs under /usr, where nbdkit finds the plugin by name.  The
# build leaves nothing that git would report.
# shellcheck source=common.sh
source "${top_srcdir:?}/tests/install/common.sh"

overlay_system
clone_project source
(cd source && autoreconf -i && example 'docs/operations.md#installing')
assert_equal "" "$(git -C source status --porcelain)"
rm -rf source

run_main_job /usr
assert_plugin_works_by_name
assert_python_package_works
