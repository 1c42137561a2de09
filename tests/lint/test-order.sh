#!/bin/bash
# The source keeps the order of docs/design.md, and each kind of breach is found.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

order=(/usr/bin/python3 -B "$top_srcdir/tests/lint/order.py")
"${order[@]}" "$top_srcdir"

# finds PATTERN FILE TEXT...: in a tree of these files alone.
finds() {
  local pattern=$1
  rm -rf tree
  install -D "$top_srcdir/docs/design.md" tree/docs/design.md
  while (($# > 1)); do
    printf '%b\n' "$3" | install -D /dev/stdin "tree/$2"
    shift 2
  done
  assert_fails 1 "$pattern" "${order[@]}" tree
}

finds 'engine/store/ is above engine/table/' engine/table/a.c '#include "engine/store/store.h"'
finds 'plugin may not use engine/space/' plugin/a.c '#include "engine/space/space.h"'
finds private tools/memfisd/a.c '#include "engine/store/core/internal.h"'
finds 'no layer for engine/new/a.c' engine/new/a.c '#include "engine/base/size.h"'
finds 'no layer for tests/' tools/a.c '#include "tests/engine/check.h"'
finds 'circle of includes' plugin/a.h '#include "plugin/b.h"' plugin/b.h '#include "plugin/a.h"'
finds 'circle of folders' \
  plugin/a/a.c '#include "plugin/b/b.h"' plugin/b/b.c '#include "plugin/a/a.h"'
finds 'circle of calls' \
  plugin/a.c 'void\nup (void)\n{ down (); }' plugin/b.c 'void\ndown (void)\n{ up (); }'
