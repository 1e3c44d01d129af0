# The test gates. docs/testing.md says what belongs in each.
#
# Each part can be made alone, and installs nothing.
# PYTEST_ARGS reaches pytest: sudo make test-untimed PYTEST_ARGS='-k nginx'

# The distribution's Python, for which the packages are installed, whatever is first on PATH.
PYTHON ?= /usr/bin/python3
# ASAN=1 runs the unit and untimed tests under ASan and UBSan, as CI does.
ASAN ?= 0
# Most tests wait far more than they work, so more of them run at once than there are cores.
WORKERS ?= 12
EXTENDED_WORKERS ?= 4
GATE_WORKERS ?= 3

UNIT_SOURCES := $(sort $(wildcard tests/unit/test_*.c))
UNIT_PROGRAMS := $(UNIT_SOURCES:%.c=$(BUILD)/%)
E2E_PROGRAMS := $(addprefix $(BUILD)/tests/e2e/tools/,delay_line on_demo_path without_rule)
SANITIZED := $(BUILD)$(if $(filter 1,$(ASAN)),/asan)

QUICK_PARTS := test-unit test-untimed test-unsanitized
LONG_PARTS := test-vm test-extended test-extended-unsanitized test-tsan test-fuzz lint

# $(call side_by_side,TARGET...) makes all at once, each with its output in one piece. A target that
# waits holds one of make's jobs, so there is a job for each beside those for the cores.
side_by_side = $(MAKE) --keep-going --output-sync=target \
	$(if $(JOBS),-j$$(($$(nproc) + $(words $(1))))) $(1)

# $(call pytest_on,BUILD)
pytest_on = NQTRACE=$(abspath $(1)/nqtrace) $(PYTHON) -B -m pytest
PYTEST = $(call pytest_on,$(BUILD))
# pytest's status 5 says that it chose no test, which is a failure unless PYTEST_ARGS did it.
CHOSEN = $(if $(PYTEST_ARGS),$(PYTEST_ARGS) || [ $$? = 5 ])
# A word that nqtrace takes for a host must reach nobody. Some tests run a make of their own.
ISOLATED = unshare --net $$([ "$$(id -u)" = 0 ] || echo --map-current-user) env -u MAKEFLAGS

# $(call e2e,BUILD,MARKERS,OPTIONS). Untimed is whatever is not in timed/, so no file is left out.
e2e = $(ISOLATED) $(call pytest_on,$(1)) -m 'not released$(if $(2), and $(2))' $(3) $(CHOSEN)
untimed = $(call e2e,$(1),$(2),--ignore tests/e2e/timed -n $(3))

.PHONY: test test-all test-programs plain-programs sanitized-programs tsan-programs test-parts \
	test-unit test-untimed test-unsanitized test-offline test-gate test-timed test-timed-tsan \
	test-extended test-extended-unsanitized test-tsan test-paused test-stolen accuracy bench survey

test:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) test-programs; $(HAND_BACK)
	$(Q)$(MAKE) test-parts

# The timed cases come last and alone: a busy CPU would skew them.
test-parts:
	$(call say,TEST,$(QUICK_PARTS): each reports as it ends)
	$(Q)+failed=0; $(call side_by_side,$(QUICK_PARTS)) || failed=1; \
		$(MAKE) test-gate || failed=1; exit $$failed

# None of these compares times on this machine's clock. What only computes runs under nice, in the
# time that the tests leave.
test-all:
	$(Q)$(PACKAGES) install build run test test-all deb lint
	$(Q)$(MAKE) $(JOBS) test-programs; $(HAND_BACK)
	$(call say,TEST,$(LONG_PARTS): each reports as it ends)
	$(Q)+$(call side_by_side,$(LONG_PARTS)); $(HAND_BACK)

test-programs: plain-programs sanitized-programs

plain-programs: all $(E2E_PROGRAMS)

ifeq ($(SANITIZED),$(BUILD))
sanitized-programs: plain-programs $(UNIT_PROGRAMS)
else
sanitized-programs:
	$(Q)$(MAKE) BUILD=$(SANITIZED) SANITIZE=asan ASAN=0 $@
endif

tsan-programs:
	$(Q)nice $(MAKE) $(JOBS) BUILD=$(BUILD)/tsan SANITIZE=tsan plain-programs

test-unit: sanitized-programs
	$(Q)failed=0; for program in $(UNIT_SOURCES:%.c=$(SANITIZED)/%); do $$program || failed=1; done; \
		exit $$failed

test-untimed: sanitized-programs
	$(Q)$(call untimed,$(SANITIZED),not extended and not unsanitized,$(WORKERS))

test-unsanitized: plain-programs
	$(Q)$(call untimed,$(BUILD),not extended and unsanitized,3)

test-offline: plain-programs
	$(Q)$(call e2e,$(BUILD),not extended,tests/e2e/offline -n auto)

test-gate: plain-programs
	$(Q)$(call e2e,$(BUILD),gate,tests/e2e/timed -n $(GATE_WORKERS))

test-timed: plain-programs
	$(Q)$(call e2e,$(BUILD),,tests/e2e/timed -q)

test-timed-tsan: tsan-programs
	$(Q)$(call e2e,$(BUILD)/tsan,threads,tests/e2e/timed -q)

test-extended: sanitized-programs
	$(Q)$(call untimed,$(SANITIZED),extended and not unsanitized,$(EXTENDED_WORKERS))

test-extended-unsanitized: plain-programs
	$(Q)$(call untimed,$(BUILD),extended and unsanitized,2)

test-tsan: tsan-programs
	$(Q)$(call untimed,$(BUILD)/tsan,threads,3)

# Both stall the whole machine. A test that fails only here does not belong in CI.
test-paused: test-programs
	$(Q)+$(PYTHON) -B tests/e2e/tools/pauser.py pauses $(MAKE) test-parts

test-stolen:
	$(Q)$(PYTHON) -B tests/e2e/tools/pauser.py fifth .ci/run

accuracy:
	$(Q)$(PACKAGES) install build run test test-all
	$(Q)$(MAKE) $(JOBS) plain-programs; $(HAND_BACK)
	$(Q)failed=0; for part in test-timed test-timed-tsan test-vm-all; do $(MAKE) $$part || failed=1; \
		done; (exit $$failed); $(HAND_BACK)

# Some run beside RELEASE, which is built from the git history. BENCH names some of them:
# sudo make bench BENCH=repeatability
bench:
	$(Q)$(PACKAGES) install build run test bench
	$(Q)$(MAKE) $(JOBS) all $(E2E_PROGRAMS) $(BUILD)/released/$(RELEASE); $(HAND_BACK)
	$(Q)NQTRACE=$(abspath $(BUILD)/nqtrace) NQTRACE_RELEASED=$(abspath $(BUILD)/released/$(RELEASE)) \
		$(PYTHON) -B tests/bench/bench.py $(BENCH)

# SURVEY takes the options of survey.py: sudo make survey SURVEY='--only causes --first-seed 5000'
survey:
	$(Q)$(PACKAGES) install build run test survey
	$(Q)$(MAKE) $(JOBS) all $(E2E_PROGRAMS); $(HAND_BACK)
	$(Q)NQTRACE=$(abspath $(BUILD)/nqtrace) $(PYTHON) -B tests/survey/survey.py $(BUILD)/survey \
		$(SURVEY); $(HAND_BACK)

$(UNIT_PROGRAMS): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $^ $(LIBS) \
		$(shell $(PKG_CONFIG) --libs cmocka) -o $@

$(BUILD)/tests/e2e/tools/without_rule: WRAPPED = \
	$(shell sed -n 's/^ *RULE(\([a-z_]*\)).*/-Wl,--wrap=rule_\1/p' tests/e2e/tools/without_rule.c)

$(E2E_PROGRAMS): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $(WRAPPED) $^ $(LIBS) -o $@

-include $(UNIT_PROGRAMS:=.d) $(E2E_PROGRAMS:=.d)
