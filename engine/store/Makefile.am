engine_libengine_la_SOURCES += \
	%D%/admin.h \
	%D%/await-changes.c \
	%D%/carry.h \
	%D%/changes.c %D%/changes.h \
	%D%/direct.h \
	%D%/dispatch.c \
	%D%/lease.h \
	%D%/long-write.c \
	%D%/operations.h \
	%D%/report.c \
	%D%/rules.c %D%/rules.h \
	%D%/scrub.c \
	%D%/shard.h \
	%D%/store.c %D%/store.h \
	%D%/use.c \
	%D%/carry/carry.c \
	%D%/carry/traversal.c %D%/carry/traversal.h \
	%D%/carry/twin.c %D%/carry/twin.h \
	%D%/core/access.c %D%/core/access.h \
	%D%/core/borders.c \
	%D%/core/census.c %D%/core/census.h \
	%D%/core/change.c %D%/core/change.h \
	%D%/core/chores.c %D%/core/chores.h \
	%D%/core/desks.c %D%/core/desks.h \
	%D%/core/errand.c %D%/core/errand.h \
	%D%/core/evict.c %D%/core/evict.h \
	%D%/core/handles.c %D%/core/handles.h \
	%D%/core/homes.c %D%/core/homes.h \
	%D%/core/housekeeper.c %D%/core/housekeeper.h \
	%D%/core/inherit.c %D%/core/inherit.h \
	%D%/core/internal.h \
	%D%/core/locate.c %D%/core/locate.h \
	%D%/core/look.h \
	%D%/core/news.c %D%/core/news.h \
	%D%/core/parents.c %D%/core/parents.h \
	%D%/core/past.c %D%/core/past.h \
	%D%/core/path.c %D%/core/path.h \
	%D%/core/patrol.c %D%/core/patrol.h \
	%D%/core/pin.c %D%/core/pin.h \
	%D%/core/policy-format.c \
	%D%/core/policy.c %D%/core/policy.h \
	%D%/core/quota.c %D%/core/quota.h \
	%D%/core/settle.c \
	%D%/core/survey.c %D%/core/survey.h \
	%D%/core/tour.c %D%/core/tour.h \
	%D%/core/victims.c %D%/core/victims.h \
	%D%/data/data.h \
	%D%/data/patch.c \
	%D%/data/read.c \
	%D%/data/resize.c \
	%D%/data/write.c \
	%D%/files/file.c %D%/files/file.h \
	%D%/files/labels.c \
	%D%/files/lease.c \
	%D%/files/seek.c \
	%D%/files/splice.c \
	%D%/files/transact.c \
	%D%/files/whole.c \
	%D%/names/attributes.c \
	%D%/names/clone.c \
	%D%/names/copy.c %D%/names/copy.h \
	%D%/names/lookup.c \
	%D%/names/names.c \
	%D%/names/remove.c %D%/names/remove.h \
	%D%/names/xattrs.c \
	%D%/upkeep/inspect.c %D%/upkeep/inspect.h \
	%D%/upkeep/scrubber.c %D%/upkeep/scrubber.h \
	%D%/upkeep/expire.c %D%/upkeep/expire.h \
	%D%/upkeep/tidy.c \
	%D%/upkeep/upkeep.c %D%/upkeep/upkeep.h \
	%D%/upkeep/warden.c
