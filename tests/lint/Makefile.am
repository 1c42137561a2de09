TESTS += %D%/test-order.sh
EXTRA_DIST += %D%/run %D%/compile_commands.py %D%/order.py %D%/test-order.sh \
	.clang-format .clang-tidy .shellcheckrc
