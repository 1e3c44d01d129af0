# The test gates. docs/testing.md says what belongs in each.
#
# test-unit, -e2e, -extended, -fuzz, -asan, -tsan and -vm each run one part, and install nothing.
# PYTEST_ARGS reaches pytest: sudo make test-e2e PYTEST_ARGS='-k nginx'

# The distribution's Python, for which the packages are installed, whatever is first on PATH.
PYTHON ?= /usr/bin/python3

UNIT_SOURCES := $(sort $(wildcard tests/unit/test_*.c))
UNIT_PROGRAMS := $(UNIT_SOURCES:%.c=$(BUILD)/%)
E2E_PROGRAMS := $(addprefix $(BUILD)/tests/e2e/tools/,delay_line on_demo_path)
IN_ASAN = BUILD=$(BUILD)/asan SANITIZE=asan
IN_TSAN = BUILD=$(BUILD)/tsan SANITIZE=tsan
MARK_asan := sanitize and $()
MARK_tsan := threads and $()
GATE = $(MARK_$(SANITIZE))not statistical and not extended and not released
PYTEST = NQTRACE=$(abspath $(BUILD)/nqtrace) $(PYTHON) -B -m pytest
NONE_CHOSEN = [ $$? = 5 ] || failed=1

# $(call in_turn,TARGET...) makes each, whether or not the one before failed.
in_turn = failed=0; for part in $(1); do $(MAKE) $$part || failed=1; done; exit $$failed

.PHONY: test test-all test-programs test-parts test-unit test-e2e test-extended test-asan \
	test-tsan test-paused accuracy bench survey

# Everything is built first and the parts run in turn: a busy CPU would skew the measurements.
test:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) test-programs; $(HAND_BACK)
	$(Q)$(MAKE) test-parts

test-all:
	$(Q)$(PACKAGES) install build run test test-all deb lint
	$(Q)$(MAKE) $(JOBS) test-programs $(VM_KERNELS) && $(MAKE) $(JOBS) $(IN_ASAN) test-programs && \
		$(MAKE) $(JOBS) $(IN_TSAN) all && $(MAKE) $(JOBS) $(IN_FUZZ) fuzz-programs; $(HAND_BACK)
	$(Q)+$(call in_turn,test-fuzz test-asan test-tsan test-extended test-vm lint)

test-programs: all $(UNIT_PROGRAMS) $(E2E_PROGRAMS)

test-parts:
	$(Q)+$(call in_turn,test-unit test-e2e)

test-unit: $(UNIT_PROGRAMS)
	$(Q)failed=0; for program in $^; do $$program || failed=1; done; exit $$failed

# Most tests wait far more than they work, so more of them run at once than there are cores. The
# timed ones keep apart from the heavy ones, and under a sanitizer every test is heavy.
# pytest's status 5, for none chosen, is no failure.
test-e2e: all $(E2E_PROGRAMS)
	$(Q)failed=0; \
		$(PYTEST) -m '$(GATE) and not timed' -n 5 $(PYTEST_ARGS) || $(NONE_CHOSEN); \
		$(PYTEST) -m '$(GATE) and timed' $(if $(SANITIZE),,-n 3) $(PYTEST_ARGS) || $(NONE_CHOSEN); \
		exit $$failed

# What fails here, and not in test-e2e, is statistical.
test-paused: all $(E2E_PROGRAMS)
	$(Q)+$(PYTHON) -B tests/e2e/tools/pauser.py $(MAKE) test-e2e

test-extended: all $(E2E_PROGRAMS)
	$(Q)$(PYTEST) -m extended -n 2 $(PYTEST_ARGS)

# One at a time.
accuracy:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) test-programs; $(HAND_BACK)
	$(Q)$(PYTEST) -q -m 'statistical or accuracy' $(PYTEST_ARGS)

# Some run beside RELEASE, which is built from the git history. BENCH names some of them:
# sudo make bench BENCH=repeatability
bench:
	$(Q)$(PACKAGES) install build run test bench
	$(Q)$(MAKE) $(JOBS) all $(E2E_PROGRAMS) $(BUILD)/released/$(RELEASE); $(HAND_BACK)
	$(Q)NQTRACE=$(abspath $(BUILD)/nqtrace) NQTRACE_RELEASED=$(abspath $(BUILD)/released/$(RELEASE)) \
		$(PYTHON) -B tests/bench/bench.py $(BENCH)

# SURVEY takes the options of survey.py: sudo make survey SURVEY='--only causes --first-seed 5000'
survey:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) all $(E2E_PROGRAMS); $(HAND_BACK)
	$(Q)NQTRACE=$(abspath $(BUILD)/nqtrace) $(PYTHON) -B tests/survey/survey.py $(BUILD)/survey \
		$(SURVEY); $(HAND_BACK)

test-asan:
	$(Q)$(MAKE) $(IN_ASAN) test-parts

test-tsan:
	$(Q)$(MAKE) $(IN_TSAN) test-e2e

$(UNIT_PROGRAMS): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $^ $(LIBS) \
		$(shell $(PKG_CONFIG) --libs cmocka) -o $@

$(E2E_PROGRAMS): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

-include $(UNIT_PROGRAMS:=.d) $(E2E_PROGRAMS:=.d)
