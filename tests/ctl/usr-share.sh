#!/bin/bash
# /usr/share survives import, stop, start and export.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

tree=/usr/share
if [[ $(find "$tree" ! -type l ! -readable -print -quit) ]]; then
  step "taking the part that this user can read"
  cp -a "$tree" readable 2>/dev/null || true
  tree=readable
fi
volume_size=16G
assert_round_trip "$tree"
