# shellcheck shell=bash
# Examples name fixed ports, folders and devices.  So they run as root in
# namespaces of their own, where those are private, and every process ends with
# the test.

# shellcheck disable=SC2034
more_namespaces=(--net --pid --fork --mount-proc --kill-child)
# shellcheck source=../install/common.sh
source "${top_srcdir:?}/tests/install/common.sh"

export PATH=${top_builddir:?}:$PATH HOME=$work
unset MEMFIS_DIR {http,https}_proxy {HTTP,HTTPS}_PROXY "${!AWS_@}"
overlay_system
busybox ip link set lo up
mount -t tmpfs mnt /mnt
mount -t tmpfs srv /srv

mkdir dev
mount -t tmpfs dev dev
cp -a /dev/{null,zero,random,urandom,tty,fuse,fd,stdin,stdout,stderr} dev
mkdir dev/shm
mount --move dev /dev

# As if MEMFiS were installed, with shorter fio jobs.
ln -sf "$plugin" "$(pkg-config --variable=plugindir nbdkit)"
install -D -t /usr/share/memfis/fio "$top_srcdir"/plugin/fio/*.fio
sed -i 's/^runtime=.*/runtime=200ms/' /usr/share/memfis/fio/*.fio
