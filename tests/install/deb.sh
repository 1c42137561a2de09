#!/bin/bash
# The .deb is sound, and works.  In a QEMU guest, systemd runs its unit through
# an upgrade and a removal; guest-steps has that.  The upgrade is from the same
# package, unless OLD_PACKAGE names an earlier release's.
# shellcheck source=common.sh
source "${top_srcdir:?}/tests/install/common.sh"

kernel=$top_builddir/tests/disk/kernel
"$top_srcdir/tests/disk/guest-kernel" "$kernel"

overlay_system
# Some images of Debian leave out manuals.
echo 'path-include=/usr/share/*' >/etc/dpkg/dpkg.cfg.d/zz-manuals
clone_project source
(
  cd source
  export DEB_CFLAGS_SET=$CFLAGS DEB_CPPFLAGS_SET=''
  export DEBFULLNAME='MEMFiS tests' DEBEMAIL=tests@memfis.example
  example 'docs/operations.md#installing/2'
)
mv source/memfis_*.deb memfis_new.deb
mv source/python3-memfis_*.deb python.deb

step "it has the manual, and lintian misses only a licence"
for page in source/README.md source/docs/*.md; do
  cmp "$page" "/usr/share/doc/memfis/${page#source/}"
done
rm -rf source
assert_equal 'E: memfis: no-copyright-file' "$(lintian --allow-root memfis_new.deb)"
assert_equal 'E: python3-memfis: no-copyright-file' "$(lintian --allow-root python.deb)"
assert_equal "" "$(systemd-analyze verify --man=no memfisd.service 2>&1)"

run_main_job /usr
assert_plugin_works_by_name
assert_python_package_works
dpkg --purge python3-memfis
assert_fails 1 ModuleNotFoundError python3 -c 'import memfis'

step "the guest"
read -ra needed < <(dpkg-deb --field memfis_new.deb Depends | sed -E 's/\([^)]*\)|[,|]//g')
"$top_srcdir/tests/install/guest-root" root "${needed[@]}" \
  systemd adduser busybox-static e2fsprogs mount nbd-client
ln -s lib/systemd/systemd root/init
install -D "${OLD_PACKAGE:-memfis_new.deb}" root/trial/old/memfis_old.deb
cp memfis_new.deb "$kernel/nbd.ko" "$top_srcdir/tests/install/guest-steps" root/trial
example_script 'docs/operations.md#as-a-service' >root/trial/as-a-service
example_text 'docs/operations.md#as-a-service/2' >root/trial/options
example_script 'docs/operations.md#as-a-service/3' >root/trial/use-them
example_script 'docs/operations.md#upgrading-and-going-back' >root/trial/go-back
example_script 'docs/disks.md#disks' >root/trial/make-a-disk
example_script 'docs/disks.md#disks/3' >root/trial/attach-it
cat >root/etc/systemd/system/trial.service <<END
[Service]
ExecStart=/trial/guest-steps
StandardOutput=file:/dev/console
END
(cd root && find . | busybox cpio -o -H newc) >initrd

timeout 250 qemu-system-x86_64 -accel tcg -cpu max -m 2G -nic none \
  -nographic -no-reboot -kernel "$kernel/vmlinuz" -initrd initrd \
  -append 'console=ttyS0 quiet panic=-1 mitigations=off systemd.unit=trial.service' \
  </dev/null | stdbuf -oL tr -d '\r\033' | tee console
grep -q 'guest: passed' console || fail "the guest did not get to the end"
