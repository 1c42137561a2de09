#!/bin/bash
# fio and stress-ng verify what they write, through a small cache.

# shellcheck source=tests/mount/mounted.sh
source "${top_srcdir:?}/tests/mount/mounted.sh"

volume_size=1G
start_store --mount "$mnt" --cache 16M

cat >jobs.fio <<EOF
[global]
directory=$mnt
size=12m
verify=crc32c
verify_fatal=1
verify_state_save=0
randseed=1
[sequential]
rw=write
bs=1m
[unaligned]
rw=randwrite
bsrange=1000-70000
bs_unaligned=1
fallocate=truncate
[direct]
rw=randwrite
bs=16k
direct=1
ioengine=libaio
iodepth=8
[mapped]
rw=randwrite
bs=4k
ioengine=mmap
EOF
fio --output=fio.log jobs.fio

stressors=(access chdir chmod chown copy-file dentry dir dirdeep dirmany
  fallocate fcntl filename flock fpunch fsize hdd link lockf
  lockofd mknod mmap open rename seek symlink sync-file touch utime xattr)
for ((i = 0; i < ${#stressors[@]}; i += 4)); do
  arguments=()
  for name in "${stressors[@]:i:4}"; do arguments+=("--$name" 1); done
  step "${arguments[*]}"
  stress-ng --temp-path "$mnt" --verify --timeout 1 --seed 1 "${arguments[@]}" \
    --copy-file-bytes 128M --fallocate-bytes 16M --hdd-bytes 16M \
    --mmap-bytes 4M --mmap-file --seek-size 16M \
    --sync-file-bytes 16M --chdir-dirs 256 --dir-dirs 512 --open-max 256
done

step "fio's files are intact after a restart"
stop_and_check
start_store --mount "$mnt"
fio --output=fio.log --verify_only jobs.fio
stop_and_check
