AC_INIT([MEMFiS], [1.1.0], [], [memfis])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([build-aux/m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
LT_INIT([disable-static])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

PKG_CHECK_MODULES([ISAL], [libisal])
PKG_CHECK_MODULES([URCU], [liburcu-memb])
PKG_CHECK_MODULES([LIBNBD], [libnbd >= 1.14])
PKG_CHECK_MODULES([URING], [liburing >= 2.2])
PKG_CHECK_MODULES([NBDKIT], [nbdkit >= 1.32])
PKG_CHECK_MODULES([JANSSON], [jansson])
PKG_CHECK_MODULES([ARCHIVE], [libarchive])
dnl Only its headers: memfisctl loads it when it needs it.
PKG_CHECK_MODULES([CURL], [libcurl >= 7.66])
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.12])
PKG_CHECK_MODULES([HTTP], [libmicrohttpd expat libxcrypt gnutls nettle])
PKG_CHECK_MODULES([GNUTLS], [gnutls])
PKG_CHECK_MODULES([NETTLE], [nettle])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [],
  [AC_MSG_WARN([cmocka is missing: "make check" will not build])])

dnl "nbdkit memfis" looks only in nbdkit's own folder.
AC_ARG_WITH([plugindir],
  [AS_HELP_STRING([--with-plugindir=DIR],
    [where the plugin goes (default: nbdkit's folder if the prefix is nbdkit's,
     else LIBDIR/nbdkit/plugins)])],
  [plugindir=$withval],
  [plugindir='${libdir}/nbdkit/plugins'
   AS_IF([test "x${prefix%/}" = "x$($PKG_CONFIG --variable=prefix nbdkit)"],
     [plugindir=$($PKG_CONFIG --variable=plugindir nbdkit)])])
AC_SUBST([plugindir])

AC_ARG_WITH([rbd],
  [AS_HELP_STRING([--with-rbd], [Ceph RBD volumes (default: if librbd is found)])],
  [], [with_rbd=check])
AS_IF([test "x$with_rbd" != xno],
  [AC_CHECK_HEADER([rbd/librbd.h], [with_rbd=yes],
    [AS_IF([test "x$with_rbd" = xyes],
      [AC_MSG_ERROR([--with-rbd needs librbd's headers])])])])
AS_IF([test "x$with_rbd" = xyes],
  [AC_DEFINE([HAVE_RBD], [1], [Define to keep volumes in Ceph RBD images.])])
AM_CONDITIONAL([HAVE_RBD], [test "x$with_rbd" = xyes])

dnl The library of "memfisctl run" knows only a libc with one size of off_t.
AC_CHECK_SIZEOF([long])
AM_CONDITIONAL([HAVE_PRELOAD], [test "$ac_cv_sizeof_long" = 8])

AC_ARG_VAR([SANITIZER_CFLAGS],
  [flags for all but the library that "memfisctl run" loads into other programs])

dnl The extension keeps to the stable ABI, so later Pythons can import it too.
AC_ARG_WITH([python],
  [AS_HELP_STRING([--with-python],
    [the Python package (default: if Python 3.11 and its headers are found)])],
  [], [with_python=check])
AC_ARG_VAR([PYTHON], [the Python to install for (default: the system's)])
AS_IF([test "x$with_python" != xno],
  [AC_PATH_PROG([PYTHON], [python3], [false], [/usr/bin$PATH_SEPARATOR$PATH])
   AC_MSG_CHECKING([for the headers of Python 3.11 or later])
   PYTHON_HEADERS=$("$PYTHON" -c 'import sys, sysconfig
sys.version_info >= (3, 11) and print(sysconfig.get_path("include"))' 2>/dev/null)
   AS_IF([test -f "$PYTHON_HEADERS/Python.h"], [with_python=yes],
     [test "x$with_python" = xcheck], [with_python=no],
     [AC_MSG_ERROR([--with-python needs Python 3.11 or later, and its headers])])
   AC_MSG_RESULT([$with_python])])
AC_SUBST([PYTHON_HEADERS])
AM_CONDITIONAL([HAVE_PYTHON], [test "x$with_python" = xyes])

AC_ARG_WITH([pythondir],
  [AS_HELP_STRING([--with-pythondir=DIR],
    [where the Python package goes (default: where PYTHON looks under the prefix,
     else PREFIX/lib/pythonX.Y/site-packages)])],
  [pythondir=$withval],
  [AS_IF([test "x$with_python" = xyes],
    [AS_IF([test "x$prefix" = xNONE],
       [python_prefix=$ac_default_prefix], [python_prefix=$prefix])
     pythondir='${prefix}'/$("$PYTHON" \
       "$srcdir/tools/python/packaging/site_dir.py" "$python_prefix")])])
AC_SUBST([pythondir])

dnl Optional peers of memfis-bench.
PKG_CHECK_MODULES([SQLITE], [sqlite3],
  [AC_DEFINE([HAVE_SQLITE], [1], [Define to benchmark SQLite too.])], [:])
AM_CONDITIONAL([HAVE_SQLITE], [test -n "$SQLITE_LIBS"])
PKG_CHECK_MODULES([LMDB], [lmdb],
  [AC_DEFINE([HAVE_LMDB], [1], [Define to benchmark LMDB too.])], [:])
AM_CONDITIONAL([HAVE_LMDB], [test -n "$LMDB_LIBS"])

AC_ARG_ENABLE([werror],
  [AS_HELP_STRING([--enable-werror], [make compiler warnings errors])])
WARNING_CFLAGS="-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
-Wmissing-prototypes -Wwrite-strings"
AS_IF([test "x$enable_werror" = xyes],
  [WARNING_CFLAGS="$WARNING_CFLAGS -Werror"])
AC_SUBST([WARNING_CFLAGS])

AC_CONFIG_FILES([Makefile engine/client/libmemfis.pc])
AC_OUTPUT
