/*
 * The table of fields. A row ties a member of the record to a key of the result, and drives both
 * writing it and restoring it. So whatever is written, the rules can read again.
 */
#ifndef NQ_REPORT_RECORD_FIELD_H
#define NQ_REPORT_RECORD_FIELD_H

#include "base/value.h"
#include "diagnose/record.h"

/* How much of the record a document lists. Each is tried if memory ran out for the one before. */
enum detail {
    DETAIL_ALL,
    DETAIL_SCORED_PROBES,
    DETAIL_FIGURES,
    DETAILS
};

/* Where a field is. While a record is restored, it has the rows that came before. */
struct scope {
    const struct run_record *run;
    const struct phase_record *phase; /* or NULL */
    enum detail detail;
};

struct field;

struct codec {
    /* A new reference, or NULL without memory. */
    json_t *(*write)(const void *member, const struct field *field, const struct scope *scope);
    /*
     * Whatever a file holds, it leaves a value that the rules can bear. `value` is NULL for null.
     * False without memory. A figure that follows from others has none.
     */
    bool (*read)(void *member, const json_t *value, const struct field *field,
                 const struct scope *scope);
};

struct member {
    size_t offset, size;
};

/* `count` names, `stride` bytes apart. */
struct names {
    const char *const *first;
    size_t stride, count;
};

struct field {
    const char *key; /* keys joined by dots */
    const struct codec *codec;
    struct member member;
    /* For an array: the key of each element, under `key`, or beside it if that is "". */
    struct names each;
    /* If either says no, it is null. Restoring sets the flag by that. */
    struct member flag;
    bool (*known)(const void *owner, const struct scope *scope);
    bool optional;     /* a null or a false is left out */
    bool zero_is_null; /* of an integer or a number */

    struct names choices; /* of CHOICE, which reads any other text as `otherwise` */
    int otherwise;
    const struct table *table; /* of OBJECT, LIST and ARRAY */
    struct member count;       /* of ARRAY: how many of its items are in use */
    bool packed;               /* of LIST: see base/packed.h */
    bool (*listed)(const void *item, const struct scope *scope); /* of LIST; NULL for all */
};

struct table {
    const struct field *fields;
    size_t count, size;
    /* After restoring: works out what follows, and mends what a file may contradict. Or NULL. */
    void (*settle)(void *owner, const struct scope *scope);
};

/* A table is of the type that OWNER names. OF is a member of that, and WHOLE is all of it. */
/* clang-format off */
#define OF(name) {offsetof(OWNER, name), sizeof(((OWNER *)0)->name)}
#define WHOLE {0, sizeof(OWNER)}
#define TABLE(fields, settle) {fields, ARRAY_LEN(fields), sizeof(OWNER), settle}
#define NAMES(array, count) {array, sizeof(*(array)), count}
#define KEYS(array, count) {&(array)->key, sizeof(*(array)), count} /* of an array of structs */
/* clang-format on */

/* A struct, a VEC of them, and an array of them. */
extern const struct codec OBJECT, LIST, ARRAY;

/* A new reference, or NULL without memory. */
json_t *table_write(const struct table *table, const void *owner, const struct scope *scope);

/* Into an `owner` that is zeroed. False without memory. */
bool table_read(const struct table *table, void *owner, const json_t *object,
                const struct scope *scope);

/* For `listed`: raw data, which go first when memory runs out. */
bool listed_in_full(const void *item, const struct scope *scope);

const char *names_at(struct names names, size_t index);

/* An integer or an enum of four bytes or eight, which is not negative. */
uint64_t member_load(const void *member, size_t size);
void member_store(void *member, size_t size, uint64_t number);

/* Defines a codec for a figure that follows from others. The body sees `item` and `scope`. */
#define DERIVED(name, type, item)                                                     \
    static json_t *name##_of(const type *(item), const struct scope *scope);          \
    static json_t *name##_write(const void *member, UNUSED const struct field *field, \
                                const struct scope *scope)                            \
    {                                                                                 \
        return name##_of(member, scope);                                              \
    }                                                                                 \
    static const struct codec name = {name##_write, NULL};                            \
    static json_t *name##_of(UNUSED const type *(item), UNUSED const struct scope *scope)

/* The heads of a codec's two functions, which seldom need all that they are given. */
#define WRITER(name)                                                          \
    static json_t *name(const void *member, UNUSED const struct field *field, \
                        UNUSED const struct scope *scope)
#define READER(name)                                                                      \
    static bool name(void *member, const json_t *value, UNUSED const struct field *field, \
                     UNUSED const struct scope *scope)

#endif
