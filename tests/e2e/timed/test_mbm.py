"""RFC 8337's passive test passes only if TCP reaches the target's rate."""

from harness import nginx
from scenes.mbm import expect, shape


def test_passive_passes_against_a_stock_server_on_a_link_that_is_just_enough(lab):
    shape(lab, 30)
    lab.offloads(False)

    expect(lab, nginx.serve(lab, directives=nginx.UPLOADS.format(0)), "pass", "passive")
