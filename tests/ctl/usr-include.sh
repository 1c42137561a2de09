#!/bin/bash
# /usr/include survives import, stop, start and export.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

volume_size=4G
assert_round_trip /usr/include
