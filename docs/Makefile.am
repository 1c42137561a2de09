EXTRA_DIST += docs/performance.md
dist_man_MANS += docs/man/nbdkit-memfis-plugin.1
EXTRA_DIST += docs/disks.md
dist_man_MANS += docs/man/memfisctl.1
dist_man_MANS += docs/man/memfis-bench.1
EXTRA_DIST += docs/design.md docs/durability.md docs/format.md
EXTRA_DIST += docs/mount.md
dist_man_MANS += docs/man/memfisd.8
<<<<<<< Updated upstream
dist_man_MANS += docs/man/libmemfis.3
EXTRA_DIST += docs/protocol.md docs/examples/hello.c
=======
EXTRA_DIST += docs/contributing.md docs/limits.md docs/operations.md
>>>>>>> Stashed changes
EXTRA_DIST += docs/http.md
