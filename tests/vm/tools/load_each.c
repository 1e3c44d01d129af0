/*
 * Gives each of our BPF programs to the verifier alone, and prints its name and the verifier's last
 * complaint. A kernel that refuses one program never sees the rest of an object, but it checks a
 * program's maps before its instructions: so 5.10 can show what 5.12 to 6.0 would warn of.
 */
#include <stdio.h>
#include <string.h>

#include "tracer.skel.h"
#include "watch/hooks.h" /* the types in the next */

#include "watch.skel.h"

typedef const void *object_bytes(size_t *size);

/* False if the object has no program at `index`. */
static bool load_alone(object_bytes *bytes_of, int index)
{
    static char log[1 << 20];
    size_t size;
    const void *bytes = bytes_of(&size);
    struct bpf_object *object = bpf_object__open_mem(bytes, size, NULL);
    struct bpf_program *program, *chosen = NULL;
    bpf_object__for_each_program (program, object) {
        bpf_program__set_autoload(program, index == 0);
        if (index-- == 0)
            chosen = program;
    }
    if (chosen) {
        log[0] = '\0';
        bpf_program__set_log_buf(chosen, log, sizeof(log));
        int status = bpf_object__load(object);
        char *totals = strstr(log, "\nprocessed ");
        if (totals)
            *totals = '\0';
        const char *last = strrchr(log, '\n');
        printf("%s: %s\n", bpf_program__name(chosen), !status ? "loaded" : last ? last + 1 : log);
    }
    bpf_object__close(object);
    return chosen;
}

int main(void)
{
    libbpf_set_print(NULL);
    for (int index = 0; load_alone(tracer_bpf__elf_bytes, index); index++)
        continue;
    for (int index = 0; load_alone(watch_bpf__elf_bytes, index); index++)
        continue;
    return 0;
}
