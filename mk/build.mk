# The product: the BPF objects, their skeletons, and the one binary that embeds them.

CFLAGS ?= -O2 -g
CLANG ?= clang
PKG_CONFIG ?= pkg-config
# Debian keeps bpftool in /usr/sbin, which is not on an ordinary user's PATH.
BPFTOOL ?= $(or $(shell PATH="$$PATH:/usr/sbin:/sbin"; command -v bpftool),bpftool)

LIBRARIES := libbpf libnghttp2 openssl libevent_extra libevent_core jansson yajl libmnl
# Multicast DNS is built in when Avahi's library is there. AVAHI=0 leaves it out.
AVAHI ?= $(shell $(PKG_CONFIG) --exists avahi-client 2>/dev/null && echo 1)
# So is HTTP/3, with these. HTTP3=0 leaves it out.
HTTP3_LIBRARIES := libngtcp2 libngtcp2_crypto_gnutls libnghttp3 gnutls
HTTP3 ?= $(shell $(PKG_CONFIG) --exists $(HTTP3_LIBRARIES) 2>/dev/null && echo 1)
# Debian 12 has no libllhttp, only its sources, in node-llhttp. Then they are compiled from there.
LLHTTP_SOURCES ?= $(if $(shell $(PKG_CONFIG) --exists libllhttp 2>/dev/null && echo 1),,/usr/share/llhttp)
LLHTTP_INCLUDE ?= /usr/share/include/llhttp
LLHTTP_OBJECTS := $(if $(LLHTTP_SOURCES),$(addprefix $(BUILD)/llhttp/,api.o http.o llhttp.o))
REQUIRED_FILES += $(if $(LLHTTP_SOURCES),$(LLHTTP_SOURCES)/llhttp.c)
MODULES := $(LIBRARIES) $(if $(filter 1,$(AVAHI)),avahi-client) \
	$(if $(filter 1,$(HTTP3)),$(HTTP3_LIBRARIES)) $(if $(LLHTTP_SOURCES),,libllhttp)
WARNINGS := -Wall -Wextra $(if $(filter 1,$(WERROR)),-Werror)

# With gcc's shared runtimes side by side UBSan ignores log_path, where the tests look for reports.
STATIC_RUNTIMES = $(if $(findstring clang,$(shell $(CC) --version)),,-static-libasan -static-libubsan)
SANITIZE_asan = -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer \
	$(STATIC_RUNTIMES)
SANITIZE_tsan = -fsanitize=thread
SANITIZE_fuzz = -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all

# -isystem keeps the generated skeleton from raising warnings.
SOURCE_FLAGS := -std=gnu11 -D_GNU_SOURCE -DNQTRACE_VERSION='"$(VERSION)"' \
	-Iuser -Iinclude -isystem $(BUILD) $(WARNINGS) \
	$(shell $(PKG_CONFIG) --cflags $(MODULES) 2>/dev/null) $(if $(filter 1,$(AVAHI)),-DHAVE_AVAHI) \
	$(if $(filter 1,$(HTTP3)),-DHAVE_HTTP3) $(if $(LLHTTP_SOURCES),-isystem $(LLHTTP_INCLUDE)) $(CPPFLAGS)
CODE_FLAGS := -pthread $(CFLAGS) $(SANITIZE_$(SANITIZE))
LIBS := $(shell $(PKG_CONFIG) --libs $(MODULES) 2>/dev/null) -lresolv -lm $(LDLIBS)

# The BPF target has no multiarch directory of its own in which to find <asm/types.h>.
# BPF_PROG gives every hook a parameter that most do not use.
BPF_FLAGS := -target bpf -mcpu=v2 -O2 -g $(WARNINGS) -Wno-unused-parameter -Ivmlinux -Iinclude \
	$(shell $(PKG_CONFIG) --cflags libbpf 2>/dev/null) \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch 2>/dev/null)

LEFT_OUT := $(if $(filter 1,$(HTTP3)),,$(filter-out %/absent.c,$(wildcard user/http/h3/*.c)))
SOURCES := $(filter-out $(LEFT_OUT),$(sort $(shell find user -name "*.c")))
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o) $(LLHTTP_OBJECTS)
MAIN := $(BUILD)/user/cli/main.o
ARCHIVE := $(BUILD)/libnqtrace.a
BPF_SOURCES := bpf/tracer.bpf.c bpf/watch/watch.bpf.c
BPF_OBJECTS := $(BPF_SOURCES:%.c=$(BUILD)/%.o)
SKELETONS := $(BUILD)/tracer.skel.h $(BUILD)/watch.skel.h

.PHONY: asan tsan toolchain

asan tsan:
	$(Q)$(MAKE) BUILD=$(BUILD)/$@ SANITIZE=$@ all

toolchain:
	$(Q)PKG_CONFIG='$(PKG_CONFIG)' scripts/check-toolchain.sh \
		'$(firstword $(CC)) $(CLANG) $(BPFTOOL) $(PKG_CONFIG)' '$(LIBRARIES)' '$(REQUIRED_FILES)'

# A stamp is rewritten only when its text changes, so what depends on it is rebuilt just then.
$(BUILD)/compile.stamp: export STAMP = $(CC) $(SOURCE_FLAGS) $(CODE_FLAGS) $(CLANG) $(BPF_FLAGS)
$(BUILD)/link.stamp: export STAMP = $(LDFLAGS) $(LIBS) $(OBJECTS)
$(BUILD)/compile.stamp $(BUILD)/link.stamp: toolchain
	@mkdir -p $(@D)
	@printf '%s\n' "$$STAMP" | cmp -s - $@ || printf '%s\n' "$$STAMP" >$@

# Its atomic instructions need Linux 5.12, which the tracer does not ask for.
$(BUILD)/bpf/watch/watch.bpf.o tidy/bpf/watch/watch.bpf.c: private BPF_FLAGS += -mcpu=v3

$(BPF_OBJECTS): $(BUILD)/%.o: %.c $(BUILD)/compile.stamp
	@mkdir -p $(@D)
	$(call say,BPF,$<) $(CLANG) $(BPF_FLAGS) -MD -MP -c $< -o $@

# Linking drops the DWARF and keeps the BTF.
$(BPF_OBJECTS:.bpf.o=.o): %.o: %.bpf.o
	$(Q)$(BPFTOOL) gen object $@ $<

$(BUILD)/tracer.skel.h: $(BUILD)/bpf/tracer.o
$(BUILD)/watch.skel.h: $(BUILD)/bpf/watch/watch.o

# NOLINT: the static analyser follows our calls into the skeleton, and misreads it as leaking.
$(SKELETONS): $(BUILD)/%.skel.h:
	$(call say,SKEL,$@) { echo '/* NOLINTBEGIN */' && \
		$(BPFTOOL) gen skeleton $^ name $*_bpf && echo '/* NOLINTEND */'; } >$@

# -MD, since -MMD would leave the skeleton out as a system header.
$(BUILD)/%.o: %.c $(BUILD)/compile.stamp | $(SKELETONS)
	@mkdir -p $(@D)
	$(call say,CC,$<) $(CC) $(SOURCE_FLAGS) $(CODE_FLAGS) -MD -MP -c $< -o $@

$(LLHTTP_OBJECTS): $(BUILD)/llhttp/%.o: $(LLHTTP_SOURCES)/%.c $(BUILD)/compile.stamp
	@mkdir -p $(@D)
	$(call say,CC,$<) $(CC) -I$(LLHTTP_INCLUDE) $(CPPFLAGS) $(CODE_FLAGS) -c $< -o $@

# q appends: r would take objects of one name from two folders for the same member.
$(ARCHIVE): $(filter-out $(MAIN),$(OBJECTS)) $(BUILD)/link.stamp
	$(call say,AR,$@) rm -f $@ && $(AR) qcs $@ $(filter %.o,$^)

$(BUILD)/nqtrace: $(MAIN) $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

-include $(OBJECTS:.o=.d) $(BPF_OBJECTS:.o=.d)
