# libFuzzer needs clang, whatever compiles the rest, so these have their own
# rules.  "make fuzzers" builds them; test-fuzz.sh runs them.
FUZZ_CC = clang
FUZZ_CFLAGS = -std=c11 -pthread -O1 -g -fsanitize=address,undefined \
	-fno-sanitize-recover=all
fuzz_objects = $(patsubst %.c,%D%/objects/%.o,$(filter %.c,$(1)))
fuzz_common = $(call fuzz_objects, \
	$(filter-out engine/base/ram.c,$(engine_libcommon_la_SOURCES)))
fuzz_store = $(fuzz_common) $(call fuzz_objects,%D%/ram-device.c \
	$(filter-out engine/device/%,$(engine_libengine_la_SOURCES)))
fuzz_tables = $(fuzz_store) %D%/objects/%D%/tables.o

fuzzers = %D%/fuzz-superblock %D%/fuzz-checkpoint %D%/fuzz-log \
	%D%/fuzz-control %D%/fuzz-image %D%/fuzz-s3
%D%/fuzz-s3: $(fuzz_common) $(call fuzz_objects,$(s3_wire_sources) \
	$(filter tools/memfisd/http/text/%,$(memfisd_SOURCES)))
%D%/fuzz-image: $(fuzz_store)
%D%/fuzz-control: $(fuzz_store) $(call fuzz_objects,$(control_session_sources) \
	$(filter engine/protocol/%,$(engine_libclient_la_SOURCES)))
%D%/fuzz-superblock: $(fuzz_common)
%D%/fuzz-checkpoint %D%/fuzz-log: $(fuzz_tables)

%D%/objects/%.o: %.c
	@$(MKDIR_P) $(@D)
	$(AM_V_CC)$(FUZZ_CC) $(FUZZ_CFLAGS) -fsanitize=fuzzer-no-link -I. \
	  $(AM_CPPFLAGS) -MMD -MP -c -o $@ $<
%D%/fuzz-%: %D%/objects/%D%/%.o
	$(AM_V_CCLD)$(FUZZ_CC) $(FUZZ_CFLAGS) -fsanitize=fuzzer -o $@ $^ \
	  $(ISAL_LIBS) $(URCU_LIBS) $(HTTP_LIBS) $(JANSSON_LIBS)
.PRECIOUS: %D%/objects/%.o
-include $(shell find %D%/objects -name '*.d' 2>/dev/null)

.PHONY: fuzzers clean-fuzzers
fuzzers: $(fuzzers)
check-all: fuzzers
clean-local: clean-fuzzers
clean-fuzzers:
	rm -rf %D%/objects $(fuzzers)

HEAVY_TESTS += %D%/test-fuzz.sh
EXTRA_DIST += \
	%D%/checkpoint.c %D%/control.c %D%/image.c %D%/log.c %D%/superblock.c \
	%D%/fuzz.h \
	%D%/ram-device.c %D%/ram-device.h \
	%D%/s3.c \
	%D%/seeds.py \
	%D%/tables.c %D%/tables.h \
	%D%/test-fuzz.sh
