#include "diagnose/path/l4s.h"

void l4s_record_free(struct l4s_record *record)
{
    *record = (struct l4s_record){0};
}
