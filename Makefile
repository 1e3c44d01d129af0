# make                 build build/nqtrace; installs nothing
# sudo make demo       install what is missing, build, and measure an emulated path
# sudo make test       install what is missing, and run the unit and end-to-end tests
# sudo make test-all   the rest: TSan, fuzzers, Debian's kernels, packaging and linters
# sudo make test-newer the demo and the tests on Debian 13 and unstable, and on unstable's kernel
# sudo make accuracy   every timed test, here and in the guests: delays and rates against references
# sudo make bench      measure speed, cost and repeatability
# make test-vm         test on Debian's 5.10, 6.1 and 6.12 kernels, under QEMU
# make lint | format   check or fix the style; lint also runs the static analysers
# make asan | tsan     build with sanitizers, in build/asan or build/tsan
# make install | uninstall   under PREFIX (/usr/local), inside DESTDIR
# sudo make deb        build a Debian package in build/deb
# sudo make static     build one file with no dependency for x86-64 and arm64, in build/static
# make clean
#
# V=1 shows commands, WERROR=1 makes warnings fatal, BUILD=dir moves the output.
# CC, CFLAGS, CPPFLAGS, LDFLAGS and LDLIBS are honoured.

VERSION := 0.2.0
BUILD ?= build

# A sanitizer's report needs only line numbers, and this compiles in two thirds of the time. gcc then
# knows too little of values for two of its warnings, which the plain build gives truly.
ifdef SANITIZE
CFLAGS ?= -O1 -g1 -Wno-format-truncation -Wno-maybe-uninitialized -Wno-unknown-warning-option
endif

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.PHONY: all demo clean

# $(call say,VERB,OBJECT) starts a recipe line: a short label, or with V=1 the command itself.
ifeq ($(V),1)
Q :=
say =
else
Q := @
say = @printf '  %-7s %s\n' '$(1)' '$(2)';
endif

# Targets that install packages build in a second make, which sees the new libraries.
JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))
PACKAGES := scripts/packages.sh

# Ends a recipe line. Under sudo it gives the output to the owner of the tree, whose next plain
# make could not otherwise write there, and keeps the line's exit status.
HAND_BACK = status=$$?; \
	[ -z "$$SUDO_UID" ] || chown -fhR --from=0 --reference=Makefile $(BUILD); exit $$status

all: toolchain $(BUILD)/nqtrace

demo:
	$(Q)$(PACKAGES) install build run
	$(Q)$(MAKE) $(JOBS) all; $(HAND_BACK)
	$(Q)$(BUILD)/nqtrace demo

clean:
	$(call say,CLEAN,$(BUILD)) rm -rf $(BUILD)

include mk/build.mk mk/assets.mk mk/test.mk mk/vm.mk mk/fuzz.mk mk/install.mk mk/static.mk mk/lint.mk
