"""What --public-name refuses."""

from harness import nqtrace


def test_a_bad_public_name_is_refused_with_the_cause(here):
    for name, cause in [("ftp://a.test", "scheme other than"), ("https://a.test/nq", "has a path"),
                        ("https://a.test?x", "has a path"), ("https://", "no usable host"),
                        ("https://me@a.test", "user name"), ("https://a.test:0", "1 to 65535"),
                        ("https://a.test:" + "0" * 3000, "longer than")]:
        line = nqtrace.error_line(here.call("serve", "--public-name", name), 2)

        assert "--public-name" in line and cause in line
