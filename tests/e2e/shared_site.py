"""The one site that most tests share. Each name says what is special about its user or group."""

from lab.site import FD, SDS, Client, Site, crew_site

SIGNALLING_LIMIT = 500
ONE_TO_ONE_LIMIT = 400
USER_LIMIT = 100
MEMBER_LIMIT = 200
GROUP_LIMIT = 300

# Legal in the user part of a SIP URI, and markup in XML.
MARKUP_USER = "o'neil&amp;co"
MARKUP_GROUP = "search&rescue's"

BRIGADE = [f"member{number}" for number in range(1000)]

# Each fault of a group, in the order in which 9.2.2.4.2 step 6 finds it when anna sends more than
# GROUP_LIMIT bytes.
GROUP_FAULTS = {
    167: {"preconfigured_only": True},
    115: {"disabled": True},
    116: {"members": ["ben", "cara"]},
    206: {"allows_sds": False},
    207: {"services": [FD]},
    201: {"may_transmit": False},
    208: {"member_max_bytes": MEMBER_LIMIT},
    217: {"max_bytes": GROUP_LIMIT},
    120: {"affiliated": []},
    198: {"affiliated": ["anna"]},
}


def build() -> Site:
    site = crew_site()
    site.max_signalling_bytes = SIGNALLING_LIMIT
    site.max_one_to_one_bytes = ONE_TO_ONE_LIMIT

    site.add_user("three-radios", clients=3)
    site.add_user("offline", clients=0)
    site.add_user("muted", may_transmit=False, max_bytes=USER_LIMIT, writes_to=["ben"])
    site.add_user("never-allowed", may_transmit=None)
    site.add_user("terse", max_bytes=USER_LIMIT)
    site.add_user("writes-to-ben", writes_to=["ben"], max_bytes=USER_LIMIT)
    site.add_user("hears-ben", hears_from=["ben"])
    site.add_user("hears-anyone", hears_from=["ben"], hears_anyone=True)

    site.add_group("brigade", BRIGADE)
    site.add_group(MARKUP_GROUP, ["anna", MARKUP_USER])
    site.add_group("restricted-users", ["anna", "muted", "terse", "hears-ben"])
    site.add_group("radios", ["anna", "ben", "offline", "three-radios"],
                   affiliated=["anna", Client("three-radios", 1), Client("three-radios", 2)])
    site.add_group("no-services", ["anna", "ben"], services=[])
    site.add_group("no-transmit-rule", ["anna", "ben"], may_transmit=None)
    site.add_group("sds-listed-last", ["anna", "ben"], services=[FD, SDS], allows_sds=None)

    onwards = {"members": ["anna", "ben"]}
    for code, fault in reversed(GROUP_FAULTS.items()):
        site.add_group(f"only-{code}", **{"members": ["anna", "ben"]} | fault)
        onwards |= fault
        site.add_group(f"{code}-and-all-later", **onwards)
    return site
