/*
 * without_rule [RULE] <result.json
 * Prints the result as it is diagnosed with one rule switched off, or lists the rules. The linker
 * leads the verdict's calls through here, so the product has no switch.
 */
#include <stdio.h>
#include <string.h>

#include "diagnose/evidence/evidence.h"
#include "report/rediagnose.h"

/* mk/test.mk wraps each one that is named here. */
#define RULES(RULE)           \
    RULE(bufferbloat)         \
    RULE(idle_delay)          \
    RULE(local_cpu)           \
    RULE(local_ingress_qdisc) \
    RULE(local_qdisc)         \
    RULE(local_send_buffer)   \
    RULE(loss)                \
    RULE(own_loss)            \
    RULE(own_window)          \
    RULE(peer_window)         \
    RULE(reordering)          \
    RULE(server_qdisc)        \
    RULE(server_send_buffer)  \
    RULE(server_slow)         \
    RULE(stalls)              \
    RULE(stream_window)       \
    RULE(tunnel)

static const char *switched_off;

#define WRAP(name)                                                                            \
    void real_##name(const struct evidence *, struct causes *) __asm__("__real_rule_" #name); \
    void wrap_##name(const struct evidence *, struct causes *) __asm__("__wrap_rule_" #name); \
    void wrap_##name(const struct evidence *evidence, struct causes *causes)                  \
    {                                                                                         \
        if (strcmp(switched_off, #name) != 0)                                                 \
            real_##name(evidence, causes);                                                    \
    }
#define LINE(name) #name "\n"

RULES(WRAP)

int main(int argc, char **argv)
{
    struct error err;
    if (argc != 2)
        return fputs(RULES(LINE), stdout) < 0;
    switched_off = argv[1];
    json_t *result = json_loadf(stdin, 0, NULL);
    int failed = !result || rediagnose(result, &err) || json_dumpf(result, stdout, 0);
    json_decref(result);
    return failed;
}
