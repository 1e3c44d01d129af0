/* What is shown of a URL, and of a server's text. */
#include "unit.h"

#include "base/text.h"
#include "base/url.h"

TEST(a_target_is_shown_without_credentials_query_or_fragment)
{
    static const char *const cases[][2] = {
        {"https://nq.test:8/c?token=S#S", "https://nq.test:8/c"},
        {"nq.test/c?S", "nq.test/c"},
        {"nas#S", "nas"},
        {"[2001:db8::1]:8?S", "[2001:db8::1]:8"},
        {"https://nq.test:8/c?user=a@b.test&token=S", "https://nq.test:8/c"},
        {"nas:8/c?user=a@b.test&token=S", "nas:8/c"},
        {"nq.test/c?next=https://a:S@b/", "nq.test/c"},
        {"https://S@nq.test/c", "https://nq.test/c"},
        {"bob:S@nq.test:8", "nq.test:8"},
        {"https://bob:S@S@nq.test/c?S", "https://nq.test/c"},
        {"https://bob:S/S@nq.test/c", "https://nq.test/c"},
        {"https://bob:12/S@nq.test/c", "https://nq.test/c"},
        {"https://bob.b:/S@nq.test/c", "https://nq.test/c"},
        {"https://bob:S#S@nq.test/c", "https://"},
        {"https://bob:S@nq.test/c?a@S", "https://"},
        {"a._nq._tcp.local?S", "a._nq._tcp.local"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(url_show_target(cases[i][0]).text, cases[i][1]);
}

TEST(a_target_with_no_secret_is_shown_whole)
{
    static const char *const targets[] = {
        "nq.test:4043", "2001:db8::1", "[fe80::1%eth0]:4043", "https://nq.test:8/@me/config",
        "site#2.json",  "./a:b@c#d",   "me@home.json",        "Who? me@nas #2._nq._tcp.local"};
    for (size_t i = 0; i < ARRAY_LEN(targets); i++)
        assert_string_equal(url_show_target(targets[i]).text, targets[i]);
}

TEST(a_sentence_loses_only_the_secrets_of_its_urls)
{
    char text[] = "https://a/b?t=S: from (http://a/?S) and \"https://u:S@a\" to nas?t=S. "
                  "Is it #2, a?[2Jb or me@a.test (or not?)";
    secret_strip_prose(text);
    assert_string_equal(text, "https://a/b: from (http://a/) and \"https://a\" to nas. "
                              "Is it #2, a?[2Jb or me@a.test (or not?)");
}

TEST(an_echo_is_blanked_even_if_it_is_cut_short_or_decoded)
{
    const struct secrets secrets = {.values = {"Bearer 0123456789"},
                                    .paths = {"/small?token=abcd%2Fefgh&QUJDRA==", "/large"}};
    char text[] = "token 01234 or abcd/efgh or QUJDRA for /small and /large";
    secret_blank_echoes(&secrets, text);
    assert_string_equal(text, "token****** or ****/**** or ****** for /small and /large");
}

RUN_TESTS(cmocka_unit_test(a_target_is_shown_without_credentials_query_or_fragment),
          cmocka_unit_test(a_target_with_no_secret_is_shown_whole),
          cmocka_unit_test(a_sentence_loses_only_the_secrets_of_its_urls),
          cmocka_unit_test(an_echo_is_blanked_even_if_it_is_cut_short_or_decoded))
