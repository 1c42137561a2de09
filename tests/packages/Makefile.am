EXTRA_DIST += %D%/install %D%/all.txt %D%/build.txt %D%/check.txt \
	%D%/deb.txt
