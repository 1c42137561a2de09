EXTRA_DIST += docs/performance.md
