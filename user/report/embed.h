/* Files that are built into the binary. mk/assets.mk makes their objects depend on them. */
#ifndef NQ_REPORT_EMBED_H
#define NQ_REPORT_EMBED_H

/* Defines `name`, a string that holds the file at `path`. */
#define EMBED(name, path)                                                       \
    __asm__(".pushsection .rodata\n" #name ":\n.incbin \"" path "\"\n.byte 0\n" \
            ".popsection");                                                     \
    extern const char name[] __attribute__((visibility("hidden"))) /* NOLINT: a declarator */

#endif
