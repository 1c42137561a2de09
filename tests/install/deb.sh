#!/bin/bash
# The .deb installs, works, has a sound systemd unit, and is removed again.
# shellcheck source=common.sh
source "${top_srcdir:?}/tests/install/common.sh"

overlay_system
clone_project source
package=$(DEB_CFLAGS_SET=$CFLAGS DEB_CPPFLAGS_SET='' \
  source/tools/packaging/build-deb .)
rm -rf source
# Some images of Debian leave out manuals.
dpkg --path-include='/usr/share/*' --install "$package"

run_main_job /usr
assert_plugin_works_by_name

step "the unit is sound, and its command runs as its user"
unit=/usr/lib/systemd/system/memfisd.service
assert_equal "" "$(systemd-analyze verify --man=no $unit 2>&1)"
[[ ! -e /etc/systemd/system/multi-user.target.wants/memfisd.service ]]
read -ra options < <(sed -n 's/^Environment="MEMFISD_OPTIONS=\(.*\)"/\1/p' $unit)
export MEMFIS_DIR=/run/memfis
install -d -o memfis -g memfis -m 750 /run/memfis /var/lib/memfis
for _ in first again; do
  setpriv --reuid memfis --regid memfis --init-groups memfisd "${options[@]}" &
  store_pid=$!
  wait_until store_is_ready
  setpriv --reuid nobody --regid nogroup --groups memfis memfisctl ls /
  stop_store
done

dpkg --purge memfis
[[ ! -e /usr/bin/memfisd && ! -e $unit && -e /var/lib/memfis/volume ]]
