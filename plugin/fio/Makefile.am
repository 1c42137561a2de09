fiodir = $(pkgdatadir)/fio
dist_fio_DATA = %D%/random-read.fio %D%/random-write.fio \
	%D%/sequential-read.fio %D%/sequential-write.fio

# memfis-bench carries a copy, as pairs of C strings: name and text.
BUILT_SOURCES += %D%/jobs.inc
CLEANFILES += %D%/jobs.inc
%D%/jobs.inc: $(dist_fio_DATA)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && for job in $(dist_fio_DATA); do \
	  echo "{ \"$$(basename $$job .fio)\","; \
	  sed 's/.*/"&\\n"/' $(srcdir)/$$job; echo '},'; done >$@
