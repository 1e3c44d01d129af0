# The same binary on Debian's kernels under QEMU, with the qdiscs that this machine may lack; and
# the tree on newer Debians.
#
# test-vm is CI's share, and test-vm-all every test on every guest. They need no root and install
# nothing: `sudo make test-all` installs what they use. They download the kernels once, into
# $(BUILD)/vm. For a part: make test-vm-all PYTEST_ARGS='-k cake'

VM_PACKAGE_5.10 := linux-image-amd64
VM_PACKAGE_6.1 := linux-image-amd64
VM_PACKAGE_6.12 := linux-image-6.12-amd64
VM_KERNELS := $(patsubst %,$(BUILD)/vm/%/vmlinuz,5.10 6.1 6.12)
VM_TOOL := $(BUILD)/tests/vm/tools/load_each
# nf_tables wants a CRC32C without naming its module, which later kernels do not have.
VM_MODULES := 'crc32c_generic?' 8021q act_mirred bonding bridge cls_matchall cls_u32 geneve ifb \
	ip_gre ipip mac80211_hwsim macvlan nft_chain_nat nft_limit nft_masq nft_nat nft_numgen sch_cake \
	sch_fq sch_fq_codel sch_htb sch_ingress sch_netem sch_tbf tcp_bbr tcp_diag tun veth vxlan wireguard
# IPsec, with the algorithms that it would ask for by name. Which are modules differs by kernel.
VM_MODULES += $(patsubst %,'%?',crypto_null authenc) esp4 xfrm_user
VM_PYTEST = NQTRACE_KERNELS=$(abspath $(BUILD)/vm) $(PYTEST) tests/vm
NEWER ?= trixie unstable

.PHONY: test-vm test-vm-all test-newer

# Two guests run side by side: their clocks count instructions, so neither disturbs the other.
test-vm test-vm-all: plain-programs $(VM_TOOL) $(VM_KERNELS)
	$(Q)$(VM_PYTEST) -n 2 --dist loadgroup $(if $(filter test-vm,$@),--ci-share) $(CHOSEN)

$(VM_TOOL): %: %.o $(ARCHIVE)
	$(call say,LINK,$@) $(CC) $(CODE_FLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

-include $(VM_TOOL).d

# Debian 11's kernel is too old for the hooks. It shows what such a kernel is told, and does.
$(BUILD)/vm/5.10/vmlinuz: VM_MODULES := veth sch_tbf
$(BUILD)/vm/5.10/vmlinuz: export APT_FOR := env SUITE=bullseye $(abspath scripts/apt-for.sh) amd64 \
	$(abspath $(BUILD)/vm/5.10.apt)

$(VM_KERNELS): $(BUILD)/vm/%/vmlinuz: tests/vm/fetch-kernel.sh mk/vm.mk
	$(call say,KERNEL,$*) $< $(VM_PACKAGE_$*) $(@D) $(VM_MODULES); $(HAND_BACK)

test-newer:
	$(Q)$(PACKAGES) install build run test test-all newer
	$(Q)$(MAKE) $(JOBS) plain-programs $(VM_TOOL); $(HAND_BACK)
	$(Q)(failed=0; \
		scripts/test-newer.sh $(BUILD)/newer $(BUILD)/vm/unstable '$(NEWER)' $(VM_MODULES) || failed=1; \
		$(if $(filter unstable,$(NEWER)),NQTRACE_GUESTS=unstable $(VM_PYTEST) -n 2 $(PYTEST_ARGS) || failed=1;) \
		exit $$failed); $(HAND_BACK)
