#include "report/trend/calendar.h"

#define LATEST_UNIX_S 2.534e11

bool calendar_split(double unix_s, struct tm *local)
{
    return unix_s >= 0 && unix_s < LATEST_UNIX_S && localtime_r(&(time_t){(time_t)unix_s}, local);
}

struct calendar_text calendar_format(double unix_s, const char *format)
{
    struct calendar_text out = {""};
    struct tm local;
    if (calendar_split(unix_s, &local))
        strftime(out.text, sizeof(out.text), format, &local);
    return out;
}
