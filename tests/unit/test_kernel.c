/* Kernels that no guest has, by their names and their BTF: which are refused, and with what words.
 */
#include "unit.h"

#include "base/text.h"
#include "trace/kernel.h"

static struct kernel named(const char *release, const char *machine)
{
    struct kernel kernel = {.btf = btf__new_empty(), .btf_read = true};
    TEXT_COPY(kernel.name.release, release);
    TEXT_COPY(kernel.name.machine, machine);
    return kernel;
}

static struct kernel with_function(struct kernel kernel, const char *name)
{
    btf__add_func(kernel.btf, name, BTF_FUNC_STATIC, btf__add_func_proto(kernel.btf, 0));
    return kernel;
}

static struct kernel with_maps(struct kernel kernel, bool raw_ring_lock, bool allocator)
{
    int word = btf__add_int(kernel.btf, "int", 4, 0),
        lock = btf__add_typedef(kernel.btf, "spinlock_t", word),
        raw_lock = btf__add_typedef(kernel.btf, "raw_spinlock_t", word);
    btf__add_struct(kernel.btf, "bpf_ringbuf", 8);
    btf__add_field(kernel.btf, "nr_pages", word, 0, 0);
    btf__add_field(kernel.btf, "spinlock", raw_ring_lock ? raw_lock : lock, 32, 0);
    if (allocator)
        btf__add_struct(kernel.btf, "bpf_mem_alloc", 0);
    return kernel;
}

/* NULL expects no refusal. */
static void expect(struct kernel kernel, const char *of_tracer, const char *of_watch)
{
    struct error tracer = {0}, watch = {0};
    assert_int_equal(kernel_check_tracer(&kernel, &tracer), of_tracer ? -1 : 0);
    assert_int_equal(kernel_check_watch(&kernel, &watch), of_watch ? -1 : 0);
    assert_non_null(strstr(tracer.message, of_tracer ?: ""));
    assert_non_null(strstr(watch.message, of_watch ?: ""));
    kernel_close(&kernel);
}

TEST(x86_64_needs_5_12)
{
    expect(named("5.4.0-216-generic", "x86_64"), "Linux 5.12", "Linux 5.12");
    expect(named("5.11.22", "x86_64"), "this is 5.11.22", "this is 5.11.22");
    expect(named("5.12.0", "x86_64"), NULL, NULL);
    expect(named("5.14.0-70.13.1.el9_0.x86_64", "x86_64"), NULL, NULL);
    expect(named("10.0.1", "x86_64"), NULL, NULL);
}

TEST(on_arm64_watch_needs_5_18)
{
    expect(named("5.10.0-32-arm64", "aarch64"), "Linux 5.12", "arm64 needs Linux 5.18");
    expect(named("5.18.0", "aarch64"), NULL, NULL);
    /* Stable kernels have the atomics' encoders, and a JIT that does not use them. */
    expect(with_function(named("5.15.0-203-generic", "aarch64"), "aarch64_insn_gen_dmb"), NULL,
           "arm64 needs Linux 5.18");
}

TEST(a_vendors_backport_counts_for_more_than_its_version)
{
    expect(with_function(named("4.18.0-553.el8_10.x86_64", "x86_64"), "check_mem_reg"), NULL, NULL);
    expect(with_function(named("5.14.0-427.el9.aarch64", "aarch64"),
                         "aarch64_insn_gen_load_store_imm"),
           NULL, NULL);
}

TEST(watch_refuses_a_real_time_kernel_only_if_its_maps_can_sleep)
{
    for (int raw = 0; raw < 2; raw++) {
        for (int allocator = 0; allocator < 2; allocator++) {
            expect(with_maps(named("6.1.0", "x86_64"), raw, allocator), NULL, NULL);
            expect(
                with_maps(with_function(named("6.1.0", "x86_64"), "rt_spin_lock"), raw, allocator),
                NULL, raw && allocator ? NULL : "PREEMPT_RT");
        }
    }
}

RUN_TESTS(cmocka_unit_test(x86_64_needs_5_12), cmocka_unit_test(on_arm64_watch_needs_5_18),
          cmocka_unit_test(a_vendors_backport_counts_for_more_than_its_version),
          cmocka_unit_test(watch_refuses_a_real_time_kernel_only_if_its_maps_can_sleep))
