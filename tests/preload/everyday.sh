#!/bin/bash
# everyday.sh JOB: work whose output and tree do not depend on where it runs.
set -euo pipefail

coreutils() {
  mkdir -p a/b/c empty
  seq 20000 >a/numbers
  cp a/numbers a/b/copy
  cp -a a whole
  ln a/numbers hard
  ln -s a/b soft
  ln -s nowhere dangling
  mkfifo fifo
  mv a/b/copy soft/c/moved
  mv whole/b renamed
  install -m 4750 -o 12 -g 34 hard installed
  touch -d '2001-02-03 04:05:06.789 UTC' hard
  stat -c '%n %s %h %a %u %y' hard a/numbers
  truncate -s 1M sparse
  dd if=hard of=sparse bs=1000 seek=77 count=3 conv=notrunc status=none
  sort -r hard -o sorted
  sed -i 's/1/one/' sorted
  split -l 7000 sorted part-
  tail -n 2 part-a*
  chmod -R go-r renamed
  chown -R 5:6 whole
  tar -cf - --sort=name a soft hard | tar -xvf - -C empty
  grep -rc 99 . | sort
  find . -printf '%p %y %m\n' | sort
  realpath --relative-to=. soft/c/../c/moved
  gzip -nk hard -f
  sha256sum hard.gz
  for mistake in 'cat dangling' 'cat a' 'rmdir a' 'mkdir a' 'rm a' 'ls hard/' \
    'mv a a/b/c' 'ln a b' 'touch none/x' 'cp hard a/numbers'; do
    $mistake || echo "status $?"
  done
  rm -r whole part-ab
}

redirection() {
  echo one >file
  echo two >>file
  exec 3<>file 4>>log
  read -r line <&3
  echo "$line" >&4
  (echo child >&3)
  /bin/echo program >&3
  mv file moved
  echo renamed >&3
  cat moved
  exec 5<moved
  rm moved
  cat <&5
  cat /dev/fd/5
  { echo out && echo error >&2; } >both 2>&1
  set -C
  { echo again >both; } 2>/dev/null || echo refused
  for i in 1 2 3 4; do echo line >>shared & done
  wait
  printf '#!/bin/sh\necho script %s\n' "$i" >script
  chmod +x script
  ./script
  echo ./*
}

build() {
  echo 'int twice (int n) { return 2 * n; }' >twice.c
  printf '#include <stdio.h>\nint twice (int);\n%s\n' \
    'int main (void) { printf ("%d\n", twice (21)); }' >main.c
  printf 'main: main.o libtwice.a\nlibtwice.a: twice.o\n\tar rcD $@ $^\n' >Makefile
  env -u MAKEFLAGS -u MAKELEVEL make -s -j2
  ./main
  env -u MAKEFLAGS -u MAKELEVEL make
}

history() {
  export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1 \
    GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@localhost,DATE=2020-01-01T00:00Z}
  git init -q -b main
  cp -r /usr/include/linux/netfilter .
  git add -A
  git commit -qm first
  git checkout -qb other
  git mv netfilter moved
  echo more >>moved/xt_mark.h
  git status --short | tail -n 3
  git commit -qam second
  git checkout -q main
  git merge -q other
  git gc -q
  git fsck --strict
  git log --format='%H %s'
  rm -rf .git
}

copies() {
  rsync -aHAX /usr/include/linux/netfilter/ first/
  ln first/xt_mark.h first/linked
  setfattr -n user.colour -v blue first/linked
  setfacl -m u:77:rw first/linked
  rsync -aHAX first/ second/
  echo more >>first/linked
  rm first/xt_u32.h
  rsync -aHAX --delete --inplace first/ second/
  rsync -aHAXcni --delete first/ second/
}

database() {
  for mode in delete wal; do
    sqlite3 db "pragma journal_mode=$mode; create table $mode$mode (n)"
    for writer in 1 2 3; do
      sqlite3 -cmd '.timeout 60000' db \
        "insert into $mode$mode select value * $writer from generate_series(1, 3000)" &
    done
    wait
    sqlite3 db "vacuum; pragma integrity_check; select sum(n) from $mode$mode"
  done
  rm db
}

"$1"
