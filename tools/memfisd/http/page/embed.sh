#!/bin/sh
# embed.sh FILE...: prints the C source of the table in assets.h.
set -eu

echo '#include "tools/memfisd/http/page/assets.h"'
echo 'const struct asset assets[] = {'
for file; do
  length=$(wc -c <"$file")
  echo "{ \"${file##*/}\", (const unsigned char[]){"
  od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g'
  echo "}, $length },"
done
echo '{ NULL, NULL, 0 } };'
