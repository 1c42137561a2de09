check_LTLIBRARIES += %D%/libmodel.la
%C%_libmodel_la_SOURCES = \
	%D%/apply.c \
	%D%/check.c \
	%D%/files.c \
	%D%/generate.c \
	%D%/model.h \
	%D%/rules.c %D%/rules.h \
	%D%/tree.c \
	%D%/trial.c %D%/trial.h
%C%_libmodel_la_CFLAGS = $(TEST_CFLAGS)
