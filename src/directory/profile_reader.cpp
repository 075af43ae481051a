#include "mcdatad/directory/profile_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "mcdatad/base/text.hpp"
#include "mcdatad/directory/xml_document.hpp"

namespace mcdatad::directory {
namespace {

constexpr XmlNamespace up{"urn:3gpp:ns:mcdata:user-profile:1.0"};
constexpr XmlName common = up("Common");
constexpr XmlName profile_on_network = up("OnNetwork");

enum class Rank : std::uint8_t { preselected, enabled, disabled };  // best first

struct Candidate {
    OwnedProfile owned;
    Rank rank = Rank::disabled;
    std::size_t file = 0;
    std::size_t line = 0;
    std::optional<std::uint32_t> index;
};

std::vector<std::string> keys_in(const std::vector<XmlElement>& lists) {
    std::vector<std::string> keys;
    for (const XmlElement& list : lists) {
        for (const XmlElement& entry : list.all({any_namespace("One-to-One-CommunicationListEntry")})) {
            const auto id = entry.setting({any_namespace("MCData-ID")});
            if (!id) {
                entry.fail("One-to-One-CommunicationListEntry has no MCData-ID");
            }
            keys.push_back(id->identity().key);
        }
    }
    std::ranges::sort(keys);
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
    return keys;
}

std::vector<std::string> releasable_users(const XmlElement& root) {
    std::vector<std::string> keys;
    for (const auto& entries :
         {root.all({common, up("TxRxControl"), up("TxReleaseList"), up("entry")}),
          root.all({common, up("FileDistribution"), up("FD-Cancel-List-Entry"), up("MCData-ID")})}) {
        for (const XmlElement& entry : entries) {
            keys.push_back(entry.identity().key);
        }
    }
    std::ranges::sort(keys);
    return keys;
}

bool any_true(const std::vector<XmlElement>& flags) {
    // Counted, so that a bad value after a true one is still refused.
    return std::ranges::count_if(flags, [](const XmlElement& flag) { return flag.boolean(); }) > 0;
}

// The group or user that the first dedicated entry below any of `parents` names; empty if there is none.
std::string dedicated_in(const std::vector<XmlElement>& parents) {
    for (const XmlElement& parent : parents) {
        for (const XmlElement& entry : parent.descendants(any_namespace("entry"))) {
            const std::string_view use = entry.attribute("entry-info");
            if (use == "DedicatedGroup" || use == "UsePreConfigured") {
                return entry.identity().key;
            }
        }
    }
    return {};
}

// The schema does not say whose anyExt holds these, so they are found by name.
EmergencyRights emergency_rights(const XmlElement& root) {
    const auto named = [&root](std::string_view name) { return root.descendants(any_namespace(name)); };
    const auto allows = [&](std::string_view flag) { return any_true(named(flag)); };
    const auto dedicated = [&](std::string_view grandparent, std::string_view parent) {
        const auto found = named(grandparent);
        return found.empty() ? "" : dedicated_in(found.front().descendants(any_namespace(parent)));
    };
    const bool alerts = allows("allow-activate-emergency-alert");
    return {
        .group_alert = {alerts, dedicated_in(named(named("EmergencyAlert").empty() ? "GroupEmergencyAlert"
                                                                                   : "EmergencyAlert"))},
        .private_alert = {alerts, dedicated_in(named("One-To-One-EmergencyAlert"))},
        .group_emergency = {allows("allow-emergency-group-call"),
                            dedicated("MCData-group-call", "EmergencyCall")},
        .private_emergency = {allows("allow-emergency-private-call"),
                              dedicated_in(named("MCDataPrivateRecipient"))},
        .imminent_peril = {allows("allow-imminent-peril-call"),
                           dedicated("MCData-group-call", "ImminentPerilCall")},
        .cancel_alert = allows("allow-cancel-emergency-alert"),
        .cancel_for_others = allows("allow-cancel-emergency-alert-any-user"),
        .cancel_private_emergency = allows("allow-cancel-private-emergency-call"),
        .cancel_imminent_peril = allows("allow-cancel-imminent-peril"),
    };
}

Profile profile_in(const XmlElement& root) {
    for (const XmlElement& rule : root.all({common_policy("ruleset"), common_policy("rule")})) {
        for (const XmlElement& conditions : rule.all({common_policy("conditions")})) {
            if (!conditions.children().empty()) {
                conditions.warn("conditions in a user profile are ignored; the rule always applies");
            }
        }
    }
    const auto allows = [&root](std::string_view action) {
        return any_true(root.all(
            {common_policy("ruleset"), common_policy("rule"), common_policy("actions"), up(action)}));
    };
    const auto max_data = root.setting({common, up("TxRxControl"), up("MaxData1To1")});
    const auto organisations = root.all({common, up("MissionCriticalOrganization")});
    std::vector<std::string> implicit_groups;
    for (const XmlElement& entry : root.all({profile_on_network, up("ImplicitAffiliations"), up("entry")})) {
        implicit_groups.push_back(entry.identity().text);
    }
    return {
        .allow_transmit_data = allows("allow-transmit-data"),
        .allow_one_to_one_from_any_user =
            any_true(root.descendants(any_namespace("allow-one-to-one-communication-from-any-user"))),
        .max_data_one_to_one = max_data ? max_data->limit() : unlimited,
        .one_to_one_targets = keys_in(root.all({common, up("One-to-One-Communication")})),
        .one_to_one_callers = keys_in(root.descendants(any_namespace("IncomingOne-to-OneCommunicationList"))),
        .allow_affiliating_others = allows("allow-request-to-affiliate-other-users"),
        .allow_watching_others = allows("allow-request-affiliated-groups"),
        .max_affiliations =
            lowest_limit(root.all({profile_on_network, up("MaxAffiliationsN2")})).value_or(unlimited),
        .max_authorisations =
            lowest_limit(root.descendants(any_namespace("user-max-simultaneous-authorizations"))),
        .implicit_groups = std::move(implicit_groups),
        .releasable_users = releasable_users(root),
        .max_seconds_one_to_one =
            root.seconds({common, up("TxRxControl"), up("MaxTime1To1")}).value_or(unlimited),
        .emergency = emergency_rights(root),
        .organisation = organisations.empty() ? "" : organisations.front().text(),
    };
}

Rank rank_of(const XmlElement& root) {
    if (!root.boolean({up("Status")}).value_or(true)) {
        return Rank::disabled;
    }
    return root.all({up("Pre-selected-indication")}).empty() ? Rank::enabled : Rank::preselected;
}

Identity owner_of(const XmlElement& root) {
    const auto id = root.setting({common, up("MCDataUserID")});
    return id ? id->identity() : root.identity_in("XUI-URI");
}

// The default profile has no owner, and so an empty key.
Candidate read_candidate(const std::filesystem::path& file, std::size_t index, Warnings& warnings) {
    const XmlDocument document(file, up("mcdata-user-profile"), warnings);
    const XmlElement root = document.root();
    const bool is_default = iequals(file.filename().native(), "default.xml");
    Candidate candidate{{is_default ? Identity{} : owner_of(root), profile_in(root)},
                        rank_of(root),
                        index,
                        root.line(),
                        parse_decimal(root.attribute("user-profile-index"), UINT8_MAX)};
    if (candidate.rank == Rank::disabled) {
        candidate.owned.profile = {};
    }
    return candidate;
}

}  // namespace

SiteProfiles read_profiles(std::span<const std::filesystem::path> files, Warnings& warnings) {
    std::vector<Candidate> candidates;
    candidates.reserve(files.size());
    for (const std::filesystem::path& file : files) {
        candidates.push_back(read_candidate(file, candidates.size(), warnings));
    }
    std::ranges::sort(candidates, {}, [](const Candidate& each) {
        return std::tie(each.owned.owner.key, each.rank, each.file);
    });

    SiteProfiles profiles;
    for (auto best = candidates.begin(); best != candidates.end();) {
        const Identity& owner = best->owned.owner;
        const auto next_owner = std::find_if(
            best, candidates.end(), [&](const Candidate& each) { return each.owned.owner.key != owner.key; });
        const auto rival = best + 1;
        if (rival != next_owner && rival->rank == best->rank && best->rank != Rank::disabled) {
            throw InputError(
                files[rival->file], rival->line,
                fmt::format("ambiguous profile: {} also serves {}; exactly one of them must have "
                            "Pre-selected-indication",
                            files[best->file].filename().native(),
                            owner.key.empty() ? "as the default" : owner.text));
        }
        if (owner.key.empty()) {
            profiles.fallback = std::move(best->owned.profile);
        } else {
            for (Candidate& other : std::span(rival, next_owner)) {
                if (other.rank != Rank::disabled && other.index && other.index != best->index) {
                    best->owned.others.emplace(*other.index, std::move(other.owned.profile));
                }
            }
            profiles.chosen.push_back(std::move(best->owned));
        }
        best = next_owner;
    }
    return profiles;
}

}  // namespace mcdatad::directory
