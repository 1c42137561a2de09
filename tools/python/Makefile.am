python_modules = \
	%D%/memfis/__init__.py \
	%D%/memfis/_dataset.py \
	%D%/memfis/_file.py \
	%D%/memfis/_native.pyi \
	%D%/memfis/_stat.py \
	%D%/memfis/_store.py \
	%D%/memfis/_transaction.py \
	%D%/memfis/_types.py \
	%D%/memfis/filesystem.py \
	%D%/memfis/py.typed
EXTRA_DIST += $(python_modules) \
	%D%/bench/compare.py \
	%D%/packaging/METADATA.in \
	%D%/packaging/backend.py \
	%D%/packaging/entry_points.txt \
	%D%/packaging/site_dir.py \
	%D%/pyproject.toml

if HAVE_PYTHON
python_info = memfis-$(VERSION).dist-info
pypackagedir = $(pythondir)/memfis
pyinfodir = $(pythondir)/$(python_info)
pypackage_DATA = $(python_modules)
pypackage_LTLIBRARIES = %D%/_native.abi3.la
pyinfo_DATA = %D%/METADATA %D%/packaging/entry_points.txt
noinst_LTLIBRARIES += %D%/libnative.la
noinst_DATA = python/memfis/_native.abi3.so
endif

%C%_libnative_la_SOURCES = \
	%D%/native/connection.h \
	%D%/native/descriptor.c \
	%D%/native/failure.c %D%/native/failure.h \
	%D%/native/get.c \
	%D%/native/module.c \
	%D%/native/names.c \
	%D%/native/path.c %D%/native/path.h \
	%D%/native/pool.c %D%/native/pool.h \
	%D%/native/put.c \
	%D%/native/python.h
%C%_libnative_la_CPPFLAGS = $(AM_CPPFLAGS) -isystem$(PYTHON_HEADERS)

# libmemfis is linked in, so that an import needs no ldconfig or search path.
%C%__native_abi3_la_SOURCES = $(libmemfis_la_SOURCES)
%C%__native_abi3_la_LIBADD = %D%/libnative.la $(libmemfis_la_LIBADD)
%C%__native_abi3_la_LDFLAGS = -module -avoid-version -shared \
	-export-symbols-regex '^PyInit_'

%D%/METADATA: %D%/packaging/METADATA.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && sed 's|@VERSION[@]|$(VERSION)|' $< >$@

# The package as links, so that PYTHONPATH=BUILD_DIR/python imports it.
python/memfis/_native.abi3.so: %D%/_native.abi3.la %D%/METADATA
	$(AM_V_GEN)rm -rf python && $(MKDIR_P) $(@D) python/$(python_info) && \
	ln -s $(addprefix $(abs_top_srcdir)/,$(python_modules)) $(@D) && \
	ln -s $(abs_top_builddir)/%D%/METADATA \
	  $(abs_top_srcdir)/%D%/packaging/entry_points.txt python/$(python_info) && \
	cp %D%/.libs/_native.abi3.so $@

CLEANFILES += %D%/METADATA
clean-local:
	rm -rf python

# Python would import even an empty folder, and it leaves bytecode there.
uninstall-hook:
if HAVE_PYTHON
	rm -rf '$(DESTDIR)$(pypackagedir)/__pycache__'
	-rmdir '$(DESTDIR)$(pypackagedir)' '$(DESTDIR)$(pyinfodir)'
endif
