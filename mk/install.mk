# Installing, the Debian package, and a check that the sources compile for arm64.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
MANDIR ?= $(PREFIX)/share/man
DOCDIR ?= $(PREFIX)/share/doc/nqtrace
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
INSTALL ?= install

MANUAL := $(wildcard docs/*.md docs/*.json docs/*.png)

.PHONY: install uninstall deb check-arm64 test-service test-released

# It builds only if a source has changed, so that a binary made with other CFLAGS is the one
# installed, and sudo leaves no files of root's in the tree.
STALE := $(shell find bpf include user vmlinux -newer $(BUILD)/nqtrace -print -quit 2>&1)

# On a live system it also makes the unit's user, for which a dynamic one of that name must not pass.
install: $(if $(STALE),all)
	$(call say,INSTALL,$(DESTDIR)$(PREFIX)) \
		$(INSTALL) -D -m 755 $(BUILD)/nqtrace '$(DESTDIR)$(BINDIR)/nqtrace'
	$(Q)$(INSTALL) -D -m 644 docs/nqtrace.1 '$(DESTDIR)$(MANDIR)/man1/nqtrace.1'
	$(Q)$(INSTALL) -D -m 644 packaging/nqtrace.bash '$(DESTDIR)$(COMPLETIONDIR)/nqtrace'
	$(Q)$(INSTALL) -D -m 644 -t '$(DESTDIR)$(DOCDIR)' $(MANUAL)
	$(Q)sed 's|@BINDIR@|$(BINDIR)|' packaging/nqtrace.service | \
		$(INSTALL) -D -m 644 /dev/stdin '$(DESTDIR)$(UNITDIR)/nqtrace.service'
	$(Q)$(INSTALL) -D -m 644 packaging/nqtrace.sysusers '$(DESTDIR)$(SYSUSERSDIR)/nqtrace.conf'
	$(Q)[ -n '$(DESTDIR)' ] || [ "$$(id -u)" != 0 ] || [ ! -d /run/systemd/system ] || \
		SYSTEMD_NSS_DYNAMIC_BYPASS=1 systemd-sysusers '$(SYSUSERSDIR)/nqtrace.conf'

uninstall:
	$(call say,REMOVE,$(DESTDIR)$(PREFIX)) rm -f '$(DESTDIR)$(BINDIR)/nqtrace' \
		'$(DESTDIR)$(MANDIR)/man1/nqtrace.1' '$(DESTDIR)$(COMPLETIONDIR)/nqtrace' \
		'$(DESTDIR)$(UNITDIR)/nqtrace.service' '$(DESTDIR)$(SYSUSERSDIR)/nqtrace.conf' \
		$(MANUAL:docs/%='$(DESTDIR)$(DOCDIR)/%')
	$(Q)[ ! -d '$(DESTDIR)$(DOCDIR)' ] || rmdir --ignore-fail-on-non-empty '$(DESTDIR)$(DOCDIR)'

# In a copy, because dpkg-buildpackage cleans the tree and writes to its parent. The tests need
# root and namespaces, which a package build does not have.
deb:
	$(Q)$(PACKAGES) install build deb
	$(Q)rm -rf $(BUILD)/deb && mkdir -p $(BUILD)/deb/nqtrace
	$(Q)cp -r Makefile LICENSE README.md bpf debian docs include mk packaging scripts user vmlinux \
		$(BUILD)/deb/nqtrace
	$(call say,DEB,$(BUILD)/deb) (cd $(BUILD)/deb/nqtrace && env -u MAKEFLAGS -u BUILD \
		DEB_BUILD_OPTIONS="nocheck parallel=$$(nproc)" dpkg-buildpackage -b -us -uc -Pnocheck); \
		$(HAND_BACK)

# The unit under the real systemd, in a QEMU guest. RELEASE is the commit that is upgraded from.
RELEASE ?= e17fbdb
SERVICE := $(BUILD)/service

test-service:
	$(Q)$(PACKAGES) install build run test test-all deb
	$(Q)$(MAKE) $(JOBS) all $(BUILD)/vm/6.1/vmlinuz $(SERVICE)/system $(SERVICE)/$(RELEASE).deb; \
		$(HAND_BACK)
	$(Q)$(MAKE) deb
	$(Q)NQTRACE_RELEASE=$(RELEASE) $(PYTEST) tests/service -n 2 $(PYTEST_ARGS)

# That release's client and server, each against today's.
test-released:
	$(Q)$(PACKAGES) install build run test
	$(Q)$(MAKE) $(JOBS) all $(E2E_PROGRAMS) $(BUILD)/released/$(RELEASE); $(HAND_BACK)
	$(Q)NQTRACE_RELEASED=$(abspath $(BUILD)/released/$(RELEASE)) $(PYTEST) -m released

$(BUILD)/released/%:
	$(Q)rm -rf $@.src && mkdir -p $@.src
	$(Q)git archive $* | tar --extract --no-same-owner -C $@.src
	$(Q)$(MAKE) -C $@.src BUILD=build
	$(Q)mv $@.src/build/nqtrace $@ && rm -rf $@.src

$(SERVICE)/system: tests/service/fetch-system.sh
	$(call say,SYSTEM,$@) $< $@

$(SERVICE)/%.deb:
	$(Q)rm -rf $(@D)/$* && mkdir -p $(@D)/$*
	$(Q)git archive $* | tar --extract --no-same-owner -C $(@D)/$*
	$(Q)$(MAKE) -C $(@D)/$* BUILD=build deb
	$(Q)mv $(@D)/$*/build/deb/nqtrace_*.deb $@ && rm -rf $(@D)/$*

# It compiles only: linking would need arm64 builds of the libraries, whose headers are the same.
check-arm64:
	$(Q)$(MAKE) $(JOBS) BUILD=$(BUILD)/arm64 CC=aarch64-linux-gnu-gcc WERROR=1 \
		CPPFLAGS='-idirafter /usr/include -idirafter /usr/include/$(shell $(CC) -print-multiarch)' \
		$(SOURCES:%.c=$(BUILD)/arm64/%.o)
