s3_wire_sources = \
	%D%/wire/chunks.c %D%/wire/chunks.h \
	%D%/wire/claim.c %D%/wire/claim.h \
	%D%/wire/document.c %D%/wire/document.h \
	%D%/wire/form.c %D%/wire/form.h \
	%D%/wire/lifecycle.c %D%/wire/lifecycle.h \
	%D%/wire/message.h \
	%D%/wire/name.c %D%/wire/name.h \
	%D%/wire/policy.c %D%/wire/policy.h \
	%D%/wire/signature.c %D%/wire/signature.h \
	%D%/wire/sum.c %D%/wire/sum.h
memfisd_SOURCES += $(s3_wire_sources) \
	%D%/body.c %D%/body.h \
	%D%/call.c %D%/call.h \
	%D%/head.c %D%/head.h \
	%D%/keys.c %D%/keys.h \
	%D%/route.c \
	%D%/s3.h
memfisd_SOURCES += \
	%D%/operations/acl.c \
	%D%/operations/buckets.c \
	%D%/operations/complete.c \
	%D%/operations/copy.c \
	%D%/operations/cors.c \
	%D%/operations/delete.c \
	%D%/operations/get.c \
	%D%/operations/lifecycle.c \
	%D%/operations/list.c \
	%D%/operations/multipart.c \
	%D%/operations/objects.c %D%/operations/objects.h \
	%D%/operations/operations.h \
	%D%/operations/paging.c %D%/operations/paging.h \
	%D%/operations/parts.c \
	%D%/operations/post.c \
	%D%/operations/put.c %D%/operations/put.h \
	%D%/operations/tags.c \
	%D%/operations/uploads.c %D%/operations/uploads.h \
	%D%/operations/walk.c %D%/operations/walk.h \
	%D%/operations/wishes.c %D%/operations/wishes.h
