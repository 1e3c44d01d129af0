#include "fuzz.h"

#include <math.h>

#include "rpm/served.h"
#include "rpm/tuning.h"

static bool is_sound(double figure)
{
    return isnan(figure) || (isfinite(figure) && figure >= 0);
}

static void read_trailers(const char *text)
{
    struct served served = served_nothing(), again = served_nothing();
    served_parse(&served, SERVED_TIMING_HEADER, text);
    served_parse(&served, SERVED_HEADER, text);
    served_parse(&again, SERVED_TIMING_HEADER, served_format_timing(&served).text);
    for (int part = 0; part < SERVED_PARTS; part++)
        require(is_sound(served.ms[part]) && isnan(served.ms[part]) == isnan(again.ms[part]) &&
                !(fabs(served.ms[part] - again.ms[part]) > 0.001));
    require(is_sound(served.request_end) && is_sound(served.least_rtt_ms));
}

static void read_line(const char *text)
{
    struct served_socket reported;
    if (!served_parse_socket(&reported, text))
        return;
    const double figures[] = {reported.at_ms,        reported.srtt_ms,     reported.cwnd,
                              reported.unsent_bytes, reported.sent,        reported.resent,
                              reported.duplicates,   reported.lowat_bytes, reported.ce_echoed};
    for (size_t i = 0; i < ARRAY_LEN(figures); i++)
        require(is_sound(figures[i]));
    require_printable(reported.cc);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = string_of(data, size);
    struct tuning tuning, again;
    read_trailers(text);
    read_line(text);
    if (tuning_parse(&tuning, text)) {
        struct tuning_text granted = tuning_format(&tuning);
        require_printable(granted.text);
        require(tuning_parse(&again, granted.text) &&
                strcmp(tuning_format(&again).text, granted.text) == 0);
    }
    free(text);
    return 0;
}
