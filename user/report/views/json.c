#include "report/views/json.h"

#include "base/packed.h"

static int write_bytes(const char *bytes, size_t size, void *out)
{
    return fwrite(bytes, 1, size, out) == size ? 0 : -1;
}

int json_view_write(const json_t *value, FILE *out)
{
    return packed_dump(value, write_bytes, out, 0) || fputc('\n', out) == EOF ? -1 : 0;
}
