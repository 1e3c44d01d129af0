# One file with no run-time dependency for each processor, without Avahi and HTTP/3.
# docs/static.md has its use. STATIC=aarch64 builds only that one.

STATIC ?= $(sort $(shell uname -m) aarch64)
STATIC_BINARIES := $(STATIC:%=$(BUILD)/static/nqtrace-%)
DEBIAN_ARCH_x86_64 := amd64
DEBIAN_ARCH_aarch64 := arm64
PACKING_x86_64 := -Wl,-z,pack-relative-relocs

.PHONY: static test-static $(STATIC_BINARIES)
.SECONDARY: $(STATIC:%=$(BUILD)/static/%/root/versions)

static:
	$(Q)$(PACKAGES) install build static
	$(Q)$(MAKE) $(JOBS) $(STATIC_BINARIES); $(HAND_BACK)

# yajl's archive has a name that its pkg-config file does not give.
$(BUILD)/static/%/root/versions: scripts/static-libraries.sh debian/control
	$(call say,FETCH,$(@D)) $< $(DEBIAN_ARCH_$*) $(@D) $(BUILD)/static/$*/apt
	$(Q)ln -s libyajl_s.a $(@D)/usr/lib/$*-linux-gnu/libyajl.a

# glibc makes the linker warn of getaddrinfo and dlopen, which could load its shared libraries.
# cli/standalone.c sees to it that they do not.
$(STATIC_BINARIES): ROOT = $(BUILD)/static/$*/root/usr
$(STATIC_BINARIES): $(BUILD)/static/nqtrace-%: $(BUILD)/static/%/root/versions
	$(Q)$(MAKE) BUILD=$(BUILD)/static/$* CC=$*-linux-gnu-gcc AVAHI=0 HTTP3=0 \
		LLHTTP_SOURCES=$(ROOT)/share/llhttp LLHTTP_INCLUDE=$(ROOT)/share/include/llhttp \
		CPPFLAGS='-isystem $(ROOT)/include -isystem $(ROOT)/include/$*-linux-gnu $(CPPFLAGS)' \
		CFLAGS='$(filter-out -g,$(CFLAGS)) -ffunction-sections -fdata-sections' \
		LDFLAGS='-static-pie -s -Wl,--gc-sections $(PACKING_$*) -L$(ROOT)/lib -L$(ROOT)/lib/$*-linux-gnu' \
		LDLIBS='-lelf -lz -lzstd'
	$(Q)cp $(BUILD)/static/$*/nqtrace $@

# Each in an empty root: x86-64 on this machine, and arm64 on Debian's arm64 kernel under QEMU.
ARM64_GUEST := $(BUILD)/vm/arm64
ARM64_APT = $(abspath scripts/apt-for.sh) arm64 $(abspath $(BUILD)/static/aarch64/apt)

test-static:
	$(Q)$(PACKAGES) install build run test test-all static test-static
	$(Q)$(MAKE) $(JOBS) all $(E2E_PROGRAMS) $(STATIC_BINARIES) && \
		$(MAKE) $(ARM64_GUEST)/vmlinuz $(ARM64_GUEST).programs; $(HAND_BACK)
	$(Q)$(PYTEST) tests/static $(PYTEST_ARGS)

$(ARM64_GUEST)/vmlinuz: tests/vm/fetch-kernel.sh
	$(call say,KERNEL,arm64) APT_FOR='$(ARM64_APT)' $< linux-image-arm64 $(@D) sch_netem sch_tbf veth

$(ARM64_GUEST).programs: tests/static/fetch-programs.sh
	$(call say,FETCH,$@) APT_FOR='$(ARM64_APT)' $< $@
