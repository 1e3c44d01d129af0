# Unit tests (cmocka) and end-to-end tests (pytest).
#
# test-unit, -fuzz, -e2e, -asan and -tsan each run one part of `make test`, and install nothing.
# PYTEST_ARGS reaches pytest: sudo make test-e2e PYTEST_ARGS='-k nginx'

# The distribution's Python, for which the packages are installed, whatever is first on PATH.
PYTHON ?= /usr/bin/python3

UNIT_SOURCES := $(sort $(wildcard tests/unit/test_*.c))
UNIT_PROGRAMS := $(UNIT_SOURCES:%.c=$(BUILD)/%)
IN_ASAN = BUILD=$(BUILD)/asan SANITIZE=asan
IN_TSAN = BUILD=$(BUILD)/tsan SANITIZE=tsan
MARK_asan := sanitize and $()
MARK_tsan := threads and $()
SHARING := sanitize and not alone
PYTEST = NQTRACE=$(abspath $(BUILD)/nqtrace) $(PYTHON) -B -m pytest
NONE_CHOSEN = [ $$? = 5 ] || failed=1

.PHONY: test test-programs test-unit test-e2e test-asan test-tsan accuracy bench

# Everything is built first and the parts run in turn: a busy CPU would skew the measurements.
test:
	$(Q)$(PACKAGES) install build run test deb
	$(Q)$(MAKE) $(JOBS) test-programs && $(MAKE) $(JOBS) $(IN_ASAN) test-programs && \
		$(MAKE) $(JOBS) $(IN_TSAN) all && $(MAKE) $(JOBS) $(IN_FUZZ) fuzz-programs; $(HAND_BACK)
	$(Q)failed=0; for part in unit fuzz e2e asan tsan; do $(MAKE) test-$$part || failed=1; done; \
		exit $$failed

test-programs: all $(UNIT_PROGRAMS)

test-unit: $(UNIT_PROGRAMS)
	$(Q)failed=0; for program in $^; do $$program || failed=1; done; exit $$failed

# Tests that do not depend on speed share the machine; the others have it to themselves.
# pytest's status 5, for no test chosen, is no failure in one of the two parts.
test-e2e: all
	$(Q)failed=0; \
		$(PYTEST) -m '$(MARK_$(SANITIZE))not ($(SHARING))' $(PYTEST_ARGS) || $(NONE_CHOSEN); \
		$(PYTEST) -m '$(MARK_$(SANITIZE))$(SHARING)' -n 3 $(PYTEST_ARGS) || $(NONE_CHOSEN); \
		exit $$failed

accuracy:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) all; $(HAND_BACK)
	$(Q)$(PYTEST) -q tests/e2e/test_accuracy.py

# BENCH names some of them: sudo make bench BENCH=repeatability
bench:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) all; $(HAND_BACK)
	$(Q)NQTRACE=$(abspath $(BUILD)/nqtrace) $(PYTHON) -B tests/bench/bench.py $(BENCH)

test-asan:
	$(Q)failed=0; for part in unit e2e; do $(MAKE) $(IN_ASAN) test-$$part || failed=1; done; \
		exit $$failed

test-tsan:
	$(Q)$(MAKE) $(IN_TSAN) test-e2e

$(UNIT_PROGRAMS): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $^ $(LIBS) \
		$(shell $(PKG_CONFIG) --libs cmocka) -o $@

-include $(UNIT_PROGRAMS:=.d)
