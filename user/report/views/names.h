/* The names, labels, order and colours that the page's scripts take from the program's tables. */
#ifndef NQ_REPORT_VIEWS_NAMES_H
#define NQ_REPORT_VIEWS_NAMES_H

#include "base/value.h"

/* The scripts' NAMES. NULL without memory. */
json_t *names_for_page(void);

#endif
