#include "report/l4s.h"

json_t *l4s_enter(json_t *object, UNUSED const struct phase_record *phase)
{
    return object;
}
