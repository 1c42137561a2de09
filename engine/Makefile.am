# libcommon: base, layout and shared.  libclient: protocol and client.
# libceph: ceph.
# libengine: the rest, which only memfisd and the offline tools link.
noinst_LTLIBRARIES += engine/libcommon.la engine/libengine.la

engine_libcommon_la_SOURCES =
engine_libcommon_la_LIBADD = $(ISAL_LIBS)

engine_libengine_la_SOURCES =
engine_libengine_la_LIBADD = $(LIBNBD_LIBS) $(URCU_LIBS) $(URING_LIBS)

include engine/base/Makefile.am
if HAVE_RBD
include engine/ceph/Makefile.am
endif
include engine/layout/Makefile.am
include engine/shared/Makefile.am
include engine/protocol/Makefile.am
include engine/client/Makefile.am
include engine/device/Makefile.am
include engine/cache/Makefile.am
include engine/space/Makefile.am
include engine/table/Makefile.am
include engine/journal/Makefile.am
include engine/store/Makefile.am
include engine/cluster/Makefile.am
