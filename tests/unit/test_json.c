/* Parsing a document without the arrays that its reader does not want. */
#include "base/json.h"
#include "unit.h"

static json_t *parse_part(const char *text, struct error *err)
{
    return json_parse_part(text, strlen(text), (const char *const[]){"probes", NULL}, ERROR_FILE,
                           err);
}

static void check_parsed(const char *text, const char *expected)
{
    struct error err;
    json_t *parsed = parse_part(text, &err);
    char *shown = json_dumps(parsed, JSON_COMPACT);
    assert_non_null(shown);
    assert_string_equal(shown, expected);
    free(shown);
    json_decref(parsed);
}

static void check_refused_as_when_read_whole(const char *text)
{
    struct error part, whole;
    assert_null(parse_part(text, &part));
    assert_null(json_parse_object(text, strlen(text), ERROR_FILE, &whole));
    assert_string_equal(part.message, whole.message);
}

TEST(arrays_of_an_unread_name_are_emptied_at_any_depth)
{
    check_parsed(
        "{\"probes\" : [ 1, {\"probes\":[2], \"a\":\"]\"} ] ,\"b\":[{\"probes\":[[3]]},[4]]}",
        "{\"probes\":[],\"b\":[{\"probes\":[]},[4]]}");
    check_parsed("\xef\xbb\xbf{\r\n\"probes\":[\r\n1\r\n]}\r\n", "{\"probes\":[]}");
}

TEST(every_other_value_is_kept)
{
    static const char *const texts[] = {
        "{\"probes\":[],\"probe\":[1],\"probes2\":[2]}",
        "{\"probes\":7,\"a\":[1]}",
        "{\"probes\":{\"a\":[1]},\"b\":\"probes\",\"c\":[\"probes\",[2]]}",
        "{\"a\":[{\"probes\":7},[[1]]]}",
    };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        check_parsed(texts[i], texts[i]);
}

TEST(a_fault_in_or_after_an_unread_array_is_reported_in_its_place)
{
    static const char *const texts[] = {
        "{\"probes\":[1,\n2",
        "{\"probes\":[1,\n2]",
        "{\"probes\":[1,\n2,]}",
        "{\"probes\":[1,\n01]}",
        "{\"probes\":[1,\f2]}",
        "{\"probes\":[\"\\u0000\"]}",
        "{\"probes\":[\"\xe9\"]}",
        "{\"probes\":[1,\n2]} {}",
        "{\"probes\":[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]}",
        "{\"probes\":[1,\n2],\"a\":1,\"a\":2}",
        "",
    };
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        check_refused_as_when_read_whole(texts[i]);
}

RUN_TESTS(cmocka_unit_test(arrays_of_an_unread_name_are_emptied_at_any_depth),
          cmocka_unit_test(every_other_value_is_kept),
          cmocka_unit_test(a_fault_in_or_after_an_unread_array_is_reported_in_its_place))
