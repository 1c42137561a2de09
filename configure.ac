AC_INIT([MEMFiS], [1.0.0], [], [memfis])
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
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.12])
PKG_CHECK_MODULES([HTTP], [libmicrohttpd expat libxcrypt gnutls])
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
