TESTS += %D%/test-commands.sh %D%/test-frame.sh
EXTRA_DIST += %D%/report.sh %D%/test-commands.sh %D%/test-frame.sh
