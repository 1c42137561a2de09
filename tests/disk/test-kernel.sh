#!/bin/bash
# Linux's own NBD client, in a QEMU guest with no network.  guest-init has the
# steps.
# shellcheck source=tests/lib.sh
source "${top_srcdir:?}/tests/lib.sh"

here=$top_srcdir/tests/disk
kernel=$top_builddir/tests/disk/kernel
"$here/guest-kernel" "$kernel"

# add FILE PLACE: copies a program or plugin, with the libraries that it needs.
add() {
  install -D "$1" "root/$2"
  ldd "$1" >>libraries 2>/dev/null || true
}

mkdir -p root/{applets,bin,dev,mnt,proc,run,sys,tmp,var/run}
for program in bash busybox nbdkit nbd-client mke2fs e2fsck fstrim fio; do
  add "$(command -v "$program")" "usr/bin/$program"
done
ln -s ../usr/bin/bash root/bin/bash
for program in memfisd memfisctl; do
  # Where libtool has made a wrapper script, the program is in .libs.
  built=$top_builddir/.libs/$program
  [[ -x $built ]] || built=$top_builddir/$program
  LD_LIBRARY_PATH=$top_builddir/.libs add "$built" "usr/bin/$program"
done
add "$plugin" "usr/bin/${plugin##*/}"
mkdir -p root/usr/lib root/lib64
grep -o '/[^ ]* (' libraries | cut -d' ' -f1 | sort -u |
  xargs cp -L -t root/usr/lib
mv root/usr/lib/ld-linux* root/lib64
cp -r "$kernel" root/kernel
cp -rL /usr/include/linux root/tree
install -D -m 644 /etc/mke2fs.conf root/etc/mke2fs.conf
sed 's/^runtime=.*/runtime=300ms/' "$top_srcdir/plugin/fio/random-read.fio" \
  >root/random-read.fio
install "$here/guest-init" root/init
(cd root && find . | busybox cpio -o -H newc) >initrd

timeout 350 qemu-system-x86_64 -accel tcg -cpu max -m 1024 -nic none \
  -nographic -no-reboot -kernel "$kernel/vmlinuz" -initrd initrd \
  -append 'console=ttyS0 quiet panic=-1 mitigations=off' </dev/null |
  tr -d '\r\033' | tee console
grep -q 'guest: passed' console || fail "the guest did not get to the end"
