# libFuzzer targets. Each tests/fuzz/fuzz_NAME.c starts from the files in tests/fuzz/seeds/NAME.
#
# make test-fuzz is brief and repeatable. For a real hunt: make test-fuzz FUZZ_ARGS=-max_total_time=600

FUZZ_ARGS ?= -seed=1 -runs=20000
FUZZ_NAMES := $(patsubst tests/fuzz/fuzz_%.c,%,$(sort $(wildcard tests/fuzz/fuzz_*.c)))
FUZZ_PROGRAMS := $(FUZZ_NAMES:%=$(BUILD)/tests/fuzz/fuzz_%)
# No target reaches these layers, which are a third of the sources.
UNFUZZED := $(addsuffix /%,$(addprefix user/,cli client discover lab server trace watch))
IN_FUZZ = BUILD=$(BUILD)/fuzz SANITIZE=fuzz CC=$(CLANG) SOURCES='$(filter-out $(UNFUZZED),$(SOURCES))'

.PHONY: test-fuzz fuzz-programs

fuzz-programs:
	$(Q)nice $(MAKE) $(JOBS) $(IN_FUZZ) $(FUZZ_NAMES:%=$(BUILD)/fuzz/tests/fuzz/fuzz_%)

test-fuzz: fuzz-programs
	$(Q)scripts/run-fuzzers.sh $(BUILD)/fuzz/tests/fuzz '$(FUZZ_NAMES)' $(FUZZ_ARGS)

$(FUZZ_PROGRAMS): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) -fsanitize=fuzzer $(LDFLAGS) $^ $(LIBS) -o $@

-include $(FUZZ_PROGRAMS:=.d)
