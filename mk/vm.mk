# The same binary on Debian's kernels under QEMU, with the qdiscs that this machine may lack.
#
# test-vm needs no root and installs nothing: `sudo make test` installs what it uses. It downloads
# the kernels once, into $(BUILD)/vm. To run a part: make test-vm PYTEST_ARGS='-k "6.12 and cake"'

VM_PACKAGE_6.1 := linux-image-amd64
VM_PACKAGE_6.12 := linux-image-6.12-amd64
VM_KERNELS := $(BUILD)/vm/6.1/vmlinuz $(BUILD)/vm/6.12/vmlinuz
# The guest loads them in alphabetical order, and resolves no dependencies.
VM_MODULES := inet_diag sch_cake sch_fq sch_fq_codel sch_htb sch_netem sch_tbf tcp_bbr tcp_diag \
	veth

.PHONY: test-vm

# The two guests run side by side: their clocks count instructions, so neither disturbs the other.
test-vm: all $(VM_KERNELS)
	$(Q)NQTRACE=$(abspath $(BUILD)/nqtrace) NQTRACE_KERNELS=$(abspath $(BUILD)/vm) \
		$(PYTHON) -B -m pytest tests/vm -n 2 --dist loadgroup $(PYTEST_ARGS)

$(VM_KERNELS): $(BUILD)/vm/%/vmlinuz: tests/vm/fetch-kernel.sh mk/vm.mk
	$(call say,KERNEL,$*) $< $(VM_PACKAGE_$*) $(@D) $(VM_MODULES); $(HAND_BACK)
