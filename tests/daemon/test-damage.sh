#!/bin/bash
# Damage to each part of a volume: it is noticed, named, and kept to itself.
# shellcheck source=tests/daemon/lib.sh
source "${top_srcdir:?}/tests/daemon/lib.sh"

second_superblock=$((1020 * 1024))

# place_of TEXT: where it first stands in the volume.
place_of() {
  LC_ALL=C grep -abom 1 -F -- "$1" volume | sed -n '1s/:.*//p'
}

spoil() { # ADDRESS
  printf '\377\376' | dd of=volume bs=1 seek="$1" conv=notrunc status=none
}

wipe() { # ADDRESS LENGTH
  dd if=/dev/zero of=volume bs="$2" count=1 seek="$1" oflag=seek_bytes \
    conv=notrunc status=none
}

restore() {
  cp --sparse=always sound volume
  : >"$store_log"
}

# The start is refused, by name, and nothing is written.
is_refused() { # PATTERN
  local sum
  sum=$(cksum <volume)
  refuses 1 "$1" --volume volume
  assert_fails 1 . memfisctl check volume
  assert_equal "$sum" "$(cksum <volume)"
}

# salvages NAME...: they come out, and nothing is written.
salvages() {
  local sum
  sum=$(cksum <volume)
  start_store --salvage
  holds "$@"
  assert_fails 1 '[Rr]ead-only' memfisctl put "$1" refused
  stop_store
  assert_equal "$sum" "$(cksum <volume)"
}

step "a volume with a checkpoint and three commits of log"
volume_size=32M start_store
for name in in-checkpoint victim; do
  make_file $name 1500000
  memfisctl put $name $name
done
stop_store
start_store
for name in first-in-log second-in-log last-in-log; do
  make_file $name 3000
  memfisctl put $name "/$name.name"
  memfisctl sync
  mv $name $name.name
done
assert_fails 1 'in use' memfisctl check volume
kill_store
memfisctl check volume
start_nbdkit read-only.sock -r "$plugin" volume
memfisctl check "$(nbd_uri read-only.sock)"
refuses 1 'is read-only' --nbd "$(nbd_uri read-only.sock)"
kill "$server_pid"
wait "$server_pid"
cp --sparse=always volume sound
logs=(first-in-log.name second-in-log.name last-in-log.name)

step "a data block"
spoil "$(place_of '<victim 90000>')"
assert_fails 1 victim memfisctl check volume
start_store
assert_fails 1 victim memfisctl get victim
logged 'victim'
{ memfisctl get victim 2>/dev/null || true; } >part
cmp -n "$(stat -c %s part)" part victim
holds in-checkpoint "${logs[@]}"
! memfisctl scrub >report 2>&1 || fail "the scrub found nothing"
assert_contains "$(cat report)" victim
! grep -q in-checkpoint report || fail "the scrub blamed a sound file"
! memfisctl export / rescued || fail "the export hid the damage"
for name in in-checkpoint "${logs[@]}"; do cmp "rescued/$name" "$name"; done
memfisctl rm victim
memfisctl scrub
stop_store
memfisctl check volume

step "either superblock"
for address in 0 $second_superblock; do
  restore
  spoil $((address + 40))
  assert_fails 1 'superblock is damaged' memfisctl check volume
  start_store
  holds in-checkpoint "${logs[@]}"
  stop_store
  memfisctl check volume
done

step "a superblock while the store runs: the scrub mends it"
start_store
spoil 40
memfisctl scrub || true
logged 'superblock is damaged'
memfisctl scrub
kill_store
memfisctl check volume

step "both superblocks, spoilt or wiped"
restore
spoil 40
spoil $((second_superblock + 40))
is_refused 'superblock is damaged'
wipe 0 1M
is_refused 'no superblock, but is not blank'

step "the checkpoint"
restore
spoil $(($(od -An -tu8 -j 136 -N 8 volume) + 100))
is_refused 'checkpoint is damaged.*--salvage'
salvages "${logs[@]}"

step "the middle of the log is not taken for its end"
restore
spoil "$(place_of second-in-log.name)"
is_refused 'log is damaged.*--salvage'
salvages in-checkpoint victim first-in-log.name last-in-log.name

step "a torn last commit is its end"
restore
# Along with the empty commit that follows if the log was idle for a moment.
wipe "$(place_of last-in-log.name)" 16K
start_store
holds in-checkpoint victim first-in-log.name second-in-log.name
assert_fails 1 'No such file' memfisctl stat last-in-log.name
memfisctl put victim more
stop_store
memfisctl check volume

step "a last commit whose data did not arrive is left out"
restore
# The log is cut off after that commit, before the empty one that guards it.
last=$(place_of last-in-log.name)
wipe $((last / 4096 * 4096 + 4096)) 16K
cp --sparse=always volume unguarded
spoil "$(place_of '<last-in-log 100>')"
start_store
logged 'the last commit is left out'
holds first-in-log.name second-in-log.name
assert_fails 1 'No such file' memfisctl stat last-in-log.name
stop_store
memfisctl check volume

step "but once it is guarded, spoilt data is damage"
mv unguarded volume
start_store
make_file guarded 3000
memfisctl put --sync guarded guarded
flushes() { memfisctl stats --json | jq '.. | .device_flushes? // empty'; }
before=$(flushes)
is_guarded() { (($(flushes) > before)); }
wait_until is_guarded
kill_store
spoil "$(place_of '<guarded 100>')"
assert_fails 1 guarded memfisctl check volume

step "a torn commit does not lead into a zone that is then used for another"
rm volume
volume_size=32M start_store
mkdir long-names
(cd long-names && seq -f '%0250.0f' 4000 | xargs touch)
memfisctl import long-names long-names
stop_store
start_store
memfisctl cp -r long-names copy
memfisctl sync
kill_store
log_start=$(($(od -An -tu8 -j 168 -N 8 volume)))
wipe $(($(od -An -tu8 -j $((log_start + 24)) -N 8 volume))) 1M
for _ in 1 2 3; do
  start_store
  assert_equal long-names "$(memfisctl ls)"
  stop_store
  memfisctl check volume
done

step "a volume that was cut short"
restore
truncate -s 20M volume
is_refused 'short|smaller|only|has'

step "a newer format, or an unknown feature"
set_field() { # OFFSET BYTE
  restore
  /usr/bin/python3 - "$@" <<'END'
import sys
with open("volume", "r+b") as volume:
    sector = bytearray(volume.read(508))
    sector[int(sys.argv[1])] = int(sys.argv[2])
    crc = 0xFFFFFFFF
    for byte in sector:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    volume.seek(0)
    volume.write(sector + (crc ^ 0xFFFFFFFF).to_bytes(4, "little"))
END
}
set_field 8 2
is_refused 'has format 2, and this release reads format 1'
set_field 16 4
is_refused 'features 0x4 of a newer release'
