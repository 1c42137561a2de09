dist_man_MANS += \
	%D%/man/libmemfis.3 \
	%D%/man/memfis-bench.1 \
	%D%/man/memfisctl.1 \
	%D%/man/memfisd.8 \
	%D%/man/nbdkit-memfis-plugin.1

# They keep their folders, so that their links hold.
nobase_dist_doc_DATA = \
	README.md \
	%D%/changes.md \
	%D%/cluster.md \
	%D%/contributing.md \
	%D%/design.md \
	%D%/disks.md \
	%D%/durability.md \
	%D%/examples/hello.c \
	%D%/examples/train.py \
	%D%/files.svg \
	%D%/format.md \
	%D%/http.md \
	%D%/images/page.png \
	%D%/limits.md \
	%D%/mount.md \
	%D%/operations.md \
	%D%/paper.md \
	%D%/paper.svg \
	%D%/performance.md \
	%D%/protocol.md \
	%D%/python.md \
	%D%/quotas.md \
	%D%/s3.md
