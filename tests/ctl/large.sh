#!/bin/bash
# Memory stays bounded, however large the file or the tree.
# shellcheck source=lib.sh
source "${top_srcdir:?}/tests/ctl/lib.sh"

# peak_memory COMMAND...: in KiB, on standard output.
peak_memory() {
  /usr/bin/python3 -c 'import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)' "$@"
}

bound=$((48 * 1024))

# A mapping would count those of memfisd's pages that were read.
assert_bounded() {
  local peak
  peak=$(MEMFIS_TRANSPORT=ring peak_memory memfisctl "$@")
  ((peak < bound)) || fail "memfisctl $* took $peak KiB"
}

# This limit counts only a process's own pages.
assert_bounded_with_mapping() {
  (ulimit -d "$bound" && memfisctl "$@" >/dev/null) ||
    fail "memfisctl $* needs over $bound KiB"
}

# A tar stream of 150,000 folders with long names, each with a file.
many_names() {
  /usr/bin/python3 -c 'import sys, tarfile
def header(kind):
    info = tarfile.TarInfo("p" * 150 + "/" + "0" * 6 + ("/f" if kind == tarfile.REGTYPE else ""))
    info.type, info.mode = kind, 0o755
    return info.tobuf(tarfile.USTAR_FORMAT)
templates = [header(tarfile.DIRTYPE), header(tarfile.REGTYPE)]
for number in range(150000):
    digits = b"%06d" % number
    for block in templates:
        total = int(block[148:154], 8) + sum(digits) - sum(b"000000")
        sys.stdout.buffer.write(digits + block[6:148] + b"%06o" % total + block[154:])
sys.stdout.buffer.write(bytes(1024))'
}

volume_size=2G
start_store

step "a stream of unknown length"
seq 40000000 | assert_bounded put - /big/stream
cmp <(seq 40000000) <(memfisctl get /big/stream)
assert_bounded get /big/stream
assert_bounded_with_mapping get /big/stream
assert_bounded export --tar /big -
assert_bounded export /big copy
assert_bounded import copy /again
memfisctl get /again/stream | cmp - copy/stream

step "many names"
many_names | assert_bounded import --tar - /many
assert_equal 300001 "$(memfisctl ls -R /many | wc -l)"
assert_bounded ls -lR /many
assert_bounded_with_mapping ls -lR /many
assert_bounded export --tar /many -
assert_bounded_with_mapping export --tar /many -

step "a sparse file beyond the sizes of ustar"
memfisctl truncate /sparse-file 20G
echo end | memfisctl write --offset 17G - /sparse-file
memfisctl mkdir /sparse
memfisctl mv /sparse-file /sparse
memfisctl export --tar /sparse - | memfisctl import --tar - /sparse-again
assert_equal $((20 << 30)) "$(field size /sparse-again/sparse-file)"
assert_equal end "$(memfisctl get --offset 17G --length 4 /sparse-again/sparse-file)"
stop_store
