/* Lists of the form `name=value, name;parameter=value`, as HTTP's fields have them. */
#ifndef NQ_BASE_FIELDS_H
#define NQ_BASE_FIELDS_H

#include "base/base.h"

/* A name or a value that is too long to be one of ours reads as "". */
struct field {
    char name[24], value[24]; /* the name in lower case; the value without quotes */
    bool parameter;           /* it follows a semicolon */
};

/* Takes the next one off `*text`. False at the end. Nothing is an error. */
bool field_next(const char **text, struct field *field);

/* The value as a decimal within 0..most; otherwise NaN. */
double field_number(const struct field *field, double most);

#endif
