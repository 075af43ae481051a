"""The site of the tests in which users log on. Only the dispatcher and "fixed" are in subscribers.csv."""

from lab.site import Profile, Site
from shared_site import MARKUP_GROUP, MARKUP_USER

SERVICE_LIMIT = 3  # clients of one user
CLIENTS_AT_MOST = 16
GROUPS = ["crew", "reserve", "spare"]

USERS = {
    "anna": {},
    "ben": {},
    "cara": {},
    MARKUP_USER: {},
    "one-radio": {"max_authorisations": 1},
    "many-radios": {"max_authorisations": 100},
    "two-groups": {"max_affiliations": 2},
    "implicit": {"implicit_groups": ["crew", "officers", "no-such-group", "reserve"]},
    "implicit-one-group": {"implicit_groups": ["crew", "reserve"], "max_affiliations": 1},
    "affiliates-others": {"affiliates_others": True, "watches_others": False},
    "watches-others": {"affiliates_others": False, "watches_others": True},
    "three-profiles": {"preselected": True},
}
MUTED_PROFILE, DISABLED_PROFILE = 2, 3


def build() -> Site:
    site = Site(max_authorisations=SERVICE_LIMIT)
    for name, profile in USERS.items():
        site.add_user(name, clients=0, **profile)
    site.further_profiles = [
        ("three-profiles", Profile(index=MUTED_PROFILE, may_transmit=False, implicit_groups=["spare"])),
        ("three-profiles", Profile(index=DISABLED_PROFILE, may_transmit=False, enabled=False))]
    for group in *GROUPS, MARKUP_GROUP:
        site.add_group(group, ["dispatcher", "fixed", *USERS], affiliated=["dispatcher"])
    site.add_group("officers", ["dispatcher", "fixed"])
    return site
