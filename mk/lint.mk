# Style and static analysis, for the product and the tests alike.

CLANG_FORMAT ?= clang-format
CLANG_TIDY ?= clang-tidy
SHELLCHECK ?= shellcheck
# Debian's ESLint, whose modules a Node.js from elsewhere would not find.
ESLINT ?= NODE_PATH=/usr/share/nodejs /usr/bin/eslint

C_FILES := $(sort $(wildcard bpf/*.[ch] bpf/*/*.[ch] vmlinux/*.h include/*.h tests/*/*.[ch] \
	tests/*/tools/*.c) $(shell find user -name "*.[ch]"))
SHELL_FILES := .ci/run $(wildcard scripts/*.sh tests/*/*.sh packaging/*.bash)
# These scripts are older than the linter, which holds for every other.
JS_UNLINTED := $(patsubst %,$(ASSETS)/%.js,main \
	$(addprefix parts/,distribution dom format load_charts probe_charts stages timeline tip) \
	$(addprefix views/,comparison mbm result segments sweep))
JS_FILES = .eslintrc.js $(filter-out $(JS_UNLINTED),$(shell find user tests -name "*.js"))

# One target a file, so that make runs them in parallel: make tidy/user/base/stats.c
TIDY_USER := $(addprefix tidy/,$(SOURCES) $(filter tests/%.c,$(C_FILES)))
TIDY_BPF := $(addprefix tidy/,$(BPF_SOURCES))

.PHONY: lint lint-format lint-tidy lint-python lint-shell lint-js format $(TIDY_USER) $(TIDY_BPF)

lint:
	$(Q)nice -n 19 $(MAKE) $(JOBS) --keep-going --output-sync \
		lint-format lint-python lint-shell lint-js lint-tidy

lint-format:
	$(call say,FORMAT,C) $(CLANG_FORMAT) --dry-run --Werror $(C_FILES)

lint-tidy: $(TIDY_USER) $(TIDY_BPF)

# Without carets clang does not print its count of the warnings hidden in system headers.
# Nearly all the time is the analyser's, whose large heap is quicker in huge pages.
TIDY = GLIBC_TUNABLES=glibc.malloc.hugetlb=1 $(CLANG_TIDY) --quiet --extra-arg=-fno-caret-diagnostics

$(TIDY_USER): tidy/%: $(SKELETONS)
	$(call say,TIDY,$*) $(TIDY) $* -- $(SOURCE_FLAGS)

# BPF_PROG unpacks a tracepoint's arguments by casting integers to pointers, and a hook must name
# every argument that comes before the one it wants.
$(TIDY_BPF): tidy/%:
	$(call say,TIDY,$*) $(TIDY) --checks=-performance-no-int-to-ptr,-misc-unused-parameters \
		$* -- $(BPF_FLAGS)

lint-python:
	$(call say,FLAKE8,tests) $(PYTHON) -m flake8 tests

lint-shell:
	$(call say,SHELL,scripts) $(SHELLCHECK) $(SHELL_FILES)

lint-js:
	$(call say,ESLINT,scripts) $(ESLINT) --no-eslintrc --config .eslintrc.js --no-ignore \
		--max-warnings 0 --format unix $(JS_FILES)

format:
	$(call say,FORMAT,C) $(CLANG_FORMAT) -i $(C_FILES)
