# shellcheck shell=bash
# For the tests of installation.  They run as root in a private mount namespace,
# where what they write to the system's folders goes to an overlay.

if [[ -z ${in_namespace-} ]]; then
  become_root=()
  ((EUID == 0)) || become_root=(sudo -n)
  # shellcheck disable=SC2154 # A test may ask for more.
  exec "${become_root[@]}" env in_namespace=yes top_srcdir="${top_srcdir:?}" \
    top_builddir="${top_builddir:?}" OLD_PACKAGE="${OLD_PACKAGE-}" \
    unshare --mount "${more_namespaces[@]}" bash "$0"
fi

# shellcheck source=../lib.sh
source "${top_srcdir:?}/tests/lib.sh"
# shellcheck source=../manual/examples.sh
source "$top_srcdir/tests/manual/examples.sh"
chmod 755 "$work"

# Nothing of the build tree may be found, nor of the make that runs this test.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
unset MAKEFLAGS MFLAGS MAKELEVEL LD_LIBRARY_PATH

# The tests compile the same code with the same flags, so they share objects.
export CC='ccache gcc' CFLAGS=-O0 CCACHE_DIR=$top_builddir/tests/install/ccache
export CCACHE_BASEDIR=$work CCACHE_NOHASHDIR=1 CONFIG_SHELL=/bin/sh

overlay_system() {
  local folder
  mkdir overlays
  mount -t tmpfs overlays overlays
  at_exit "umount --lazy $work/overlays"
  for folder in /usr /etc /var; do
    mkdir -p "overlays$folder"/{upper,work}
    mount -t overlay overlay "$folder" -o "lowerdir=$folder" \
      -o "upperdir=$work/overlays$folder/upper,workdir=$work/overlays$folder/work"
  done
  # Keeps a package's scripts from reaching the host's systemd.
  mount -t tmpfs run /run
}

project_git() {
  git -c safe.directory='*' -C "$top_srcdir" "$@"
}

# clone_project DIR: by way of a bundle, which works whoever owns the checkout.
clone_project() {
  project_git bundle create -q "$work/bundle" HEAD
  git -c advice.detachedHead=false clone -q "$work/bundle" "$1"
}

# run_main_job PREFIX: as root and as an ordinary user, in a bare environment.
run_main_job() {
  local user home
  install -m 755 "$top_srcdir/tests/install/main-job" "$work"
  for user in root nobody; do
    step "the main job as $user, from $1"
    home=$work/home-$user
    install -d -o $user -m 700 "$home"
    setpriv --reuid $user --regid "$(id -g $user)" --clear-groups \
      env -i -C "$home" HOME="$home" PATH="$1/bin:/usr/bin:/bin" \
      "$work/main-job" "$1"
  done
}

assert_plugin_works_by_name() {
  assert_equal 67108864 "$(nbdinfo --size -- [ nbdkit memfis size=64M ])"
}

assert_python_package_works() {
  step "the system's Python finds the package, and fsspec its file system"
  start_store
  python3 -c 'import fsspec; fsspec.filesystem("memfis").pipe("a/b", b"text")'
  assert_equal text "$(memfisctl get /a/b -)"
  stop_store
}
