"""The site of the tests of sessions and emergencies. Each name says what is special about it."""

from lab.site import FD, SDS, Site, crew_site

SDS_LIMIT = 400_000
FILE_LIMIT = 2_000_000
SMALL_FILE = 100  # is downloaded without asking
USER_LIMIT = MEMBER_LIMIT = 200
GROUP_LIMIT = 300

EMERGENCY, PERIL, NORMAL = "mcpttp.15", "mcpttp.12", "mcpttq.3"
ORGANISATION = "Fire & Rescue <North>"

DECLARES = ["allow-emergency-group-call", "allow-emergency-private-call", "allow-imminent-peril-call"]
ALERTS = ["allow-activate-emergency-alert"]
CANCELS = ["allow-cancel-emergency-alert", "allow-cancel-private-emergency-call",
           "allow-cancel-imminent-peril"]

# The warning that each fault of a group gives to a standalone SDS, an SDS session and a file.
GROUP_FAULTS = {
    "preconfigured": ({"preconfigured_only": True}, 167, 167, 167),
    "disabled": ({"disabled": True}, 115, 115, 115),
    "preconfigured-and-disabled": ({"preconfigured_only": True, "disabled": True}, 167, 115, 115),
    "without-anna": ({"members": ["ben", "cara"]}, 116, 116, 116),
    "forbids-all": ({"allows_sds": False, "allows_fd": False}, 206, 206, 213),
    "only-files": ({"services": [FD]}, 207, 207, None),
    "only-sds": ({"services": [SDS]}, None, None, 214),
    "listens-only": ({"may_transmit": False}, 201, 222, 201),
    "silent-on-sds": ({"allows_sds": None}, None, 222, None),
    "member-limit": ({"member_max_bytes": MEMBER_LIMIT, "max_file_bytes": GROUP_LIMIT}, None, None, 208),
    "group-limit": ({"max_bytes": GROUP_LIMIT, "max_file_bytes": GROUP_LIMIT}, None, None, 219),
    "anna-unaffiliated": ({"affiliated": ["ben"]}, 120, 120, 120),
    "anna-alone": ({"affiliated": ["anna"]}, 198, 198, 198),
}


def build() -> Site:
    site = crew_site()
    site.max_one_to_one_bytes, site.max_file_bytes = SDS_LIMIT, FILE_LIMIT
    site.auto_receive_bytes = SMALL_FILE
    site.priorities = {"emergency": EMERGENCY, "imminent-peril": PERIL, "normal": NORMAL}

    site.add_user("anna", rights=DECLARES + ALERTS + CANCELS, organisation=ORGANISATION)
    site.add_user("chief", rights=[*DECLARES, *ALERTS, *CANCELS, "allow-cancel-emergency-alert-any-user"],
                  releases=["anna"])
    site.add_user("never-alerts", rights=DECLARES + CANCELS[1:])
    site.add_user("never-cancels", rights=DECLARES + ALERTS)
    site.add_user("tied-to-crew", rights=DECLARES + ALERTS, dedicated_group="crew")
    site.add_user("visitor", clients=0, rights=ALERTS + CANCELS, max_affiliations=1)
    site.add_user("two-radios", clients=2)
    site.add_user("muted", may_transmit=False)
    site.add_user("terse", max_bytes=USER_LIMIT)
    site.add_user("writes-to-cara", writes_to=["cara"])
    site.add_user("hears-cara", hears_from=["cara"])
    site.add_user("brief", max_seconds=1, rights=DECLARES + CANCELS)

    # The members beyond the first three take part only where a test has them call or affiliate.
    others = ["chief", "never-alerts", "never-cancels", "tied-to-crew", "visitor"]
    site.add_group("crew", ["anna", "ben", "cara", *others], affiliated=["anna", "ben", "cara"],
                   allows_alert=True, auto_receive_bytes=SMALL_FILE)
    site.add_group("command", ["anna", "ben", "chief", "visitor"], allows_alert=True)
    for name in others[1:4]:
        site.add_group(f"with-{name}", [name, "ben", "chief"], allows_alert=True)
    site.add_group("radios", ["anna", "ben", "two-radios"])
    site.add_group("brief-talks", ["anna", "ben"], member_max_seconds=1)
    for name, (fault, *_) in GROUP_FAULTS.items():
        site.add_group(name, **{"members": ["anna", "ben"]} | fault)
    return site
