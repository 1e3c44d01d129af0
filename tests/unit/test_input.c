/* Units, targets and text: what people and servers hand us. */
#include "unit.h"

#include "base/text.h"
#include "base/units.h"
#include "base/url.h"

TEST(quantities_take_their_units)
{
    static const struct {
        const char *text;
        enum unit_kind kind;
        double value;
    } cases[] = {
        {"16k", UNIT_BYTES, 16384},    {"1MiB", UNIT_BYTES, 1048576},  {"50MB", UNIT_BYTES, 5e7},
        {"2.5Mbit", UNIT_RATE, 2.5e6}, {"256 kb/s", UNIT_RATE, 256e3}, {"50ms", UNIT_TIME, 0.05},
        {"3", UNIT_TIME, 3},           {"2min", UNIT_TIME, 120},       {"95%", UNIT_PERCENT, 95},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        double value = NAN;
        assert_true(units_parse(cases[i].text, cases[i].kind, &value));
        assert_same(value, cases[i].value);
    }
}

TEST(ambiguous_or_malformed_quantities_are_refused)
{
    static const char *const texts[] = {"",    ".",   "-1",    "1e3", "0x10",
                                        "inf", "1,5", "1.2.3", "5 ",  "5Mb"};
    double value;
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        for (int kind = UNIT_NUMBER; kind <= UNIT_TIME; kind++)
            assert_false(units_parse(texts[i], kind, &value));
    assert_false(units_parse("5MB/s", UNIT_RATE, &value));
}

/* url_format leaves the query out. */
static struct url_text whole(const struct url *url)
{
    struct url_text text = url_format(url);
    text_append(text.text, sizeof(text.text), "%s", strchr(url->path, '?') ?: "");
    return text;
}

TEST(targets_mean_the_well_known_url)
{
    static const char *const cases[][2] = {
        {"Lab.Example", "https://lab.example/.well-known/nq"},
        {"lab.example:4043", "https://lab.example:4043/.well-known/nq"},
        {"[2001:db8::1]:4043", "https://[2001:db8::1]:4043/.well-known/nq"},
        {"2001:db8::1", "https://[2001:db8::1]/.well-known/nq"},
        {"[fe80::1%eth0]:4043", "https://[fe80::1]:4043/.well-known/nq"},
        {"[::ffff:192.0.2.1]:4043", "https://192.0.2.1:4043/.well-known/nq"},
        {"::FFFF:c000:201", "https://192.0.2.1/.well-known/nq"},
        {"64:ff9b::192.0.2.1", "https://[64:ff9b::192.0.2.1]/.well-known/nq"},
        {"HTTP://lab.example:80", "http://lab.example/.well-known/nq"},
        {"https://lab.example/Config?a=B#part", "https://lab.example/Config?a=B"},
        {"lab:1/c?a[]=1&sig=a|b{}^%", "https://lab:1/c?a[]=1&sig=a|b{}^%"},
        {"lab:1/c?at=1:2&next=https://a@b/", "https://lab:1/c?at=1:2&next=https://a@b/"},
        {"lab/caf\xc3\xa9?\xff", "https://lab/caf%C3%A9?%FF"},
    };
    struct url url;
    struct error err;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_int_equal(url_parse_target(&url, cases[i][0], &err), 0);
        assert_string_equal(whole(&url).text, cases[i][1]);
    }
    assert_int_equal(url_parse(&url, "https://[fe80::1%25eth0]/", &err), 0);
    assert_string_equal(url.zone, "eth0");
}

TEST(bad_targets_are_usage_errors)
{
    static const char *const texts[] = {"",
                                        "a b",
                                        "host:0",
                                        "host:65536",
                                        "ftp://host/",
                                        "https://",
                                        "https://me@host/",
                                        "[::1",
                                        "host/\r\n",
                                        "[::ffff:192.0.2.1%eth0]"};
    for (size_t i = 0; i < ARRAY_LEN(texts); i++) {
        struct url url;
        struct error err;
        assert_int_equal(url_parse_target(&url, texts[i], &err), -1);
        assert_int_equal(err.kind, ERROR_USAGE);
    }
}

TEST(redirects_resolve_as_in_rfc_3986)
{
    static const char *const cases[][2] = {
        {"g", "https://[::1]:8/b/c/g"},
        {"../g?y", "https://[::1]:8/b/g?y"},
        {"/g", "https://[::1]:8/g"},
        {"//g/x", "https://g/x"},
        {"http://h", "http://h/"},
        {"", "https://[::1]:8/b/c/d;p?q"},
        {"?y", "https://[::1]:8/b/c/d;p?y"},
        {"#s", "https://[::1]:8/b/c/d;p?q"},
        {".", "https://[::1]:8/b/c/"},
        {"../..", "https://[::1]:8/"},
        {"../../../g", "https://[::1]:8/g"},
        {"./g/.", "https://[::1]:8/b/c/g/"},
        {"..g", "https://[::1]:8/b/c/..g"},
        {"g;x=1/../y", "https://[::1]:8/b/c/y"},
        {"g?y/../x", "https://[::1]:8/b/c/g?y/../x"},
        {"g?a[]=1|2#s", "https://[::1]:8/b/c/g?a[]=1|2"},
    };
    struct url base, url;
    struct error err;
    assert_int_equal(url_parse(&base, "https://[::1]:8/b/c/d;p?q", &err), 0);
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_int_equal(url_resolve(&url, &base, cases[i][0], &err), 0);
        assert_string_equal(whole(&url).text, cases[i][1]);
    }
}

TEST(control_characters_and_broken_utf8_are_replaced)
{
    char text[] = "a\033[2J\r\n\xc2\x9b\xff\xc0\x80 caf\xc3\xa9";
    text_make_printable(text);
    assert_string_equal(text, "a?[2J?????? caf\xc3\xa9");
}

RUN_TESTS(cmocka_unit_test(quantities_take_their_units),
          cmocka_unit_test(ambiguous_or_malformed_quantities_are_refused),
          cmocka_unit_test(targets_mean_the_well_known_url),
          cmocka_unit_test(bad_targets_are_usage_errors),
          cmocka_unit_test(redirects_resolve_as_in_rfc_3986),
          cmocka_unit_test(control_characters_and_broken_utf8_are_replaced))
