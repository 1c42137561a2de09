EXTRA_DIST += %D%/run %D%/compile_commands.py %D%/includes.py \
	.clang-format .clang-tidy .shellcheckrc
