ctl_tests = \
	%D%/bad-input.sh \
	%D%/confinement.sh \
	%D%/files.sh \
	%D%/names.sh \
	%D%/rules.sh \
	%D%/backup.sh %D%/tar.sh \
	%D%/trees.sh \
	%D%/usage.sh \
	%D%/usr-include.sh
ctl_heavy_tests = \
	%D%/damage.sh \
	%D%/large.sh \
	%D%/quickstart.sh \
	%D%/reports.sh \
	%D%/usr-share.sh

TESTS += $(ctl_tests)
HEAVY_TESTS += $(ctl_heavy_tests)
EXTRA_DIST += $(ctl_tests) $(ctl_heavy_tests) %D%/lib.sh %D%/manifest.py
