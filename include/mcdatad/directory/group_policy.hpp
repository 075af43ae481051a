#pragma once

#include <absl/container/flat_hash_set.h>

#include <string>
#include <vector>

#include "mcdatad/directory/xml_document.hpp"

namespace mcdatad::directory {

inline constexpr XmlNamespace list_service{"urn:oma:xml:poc:list-service"};

// The members to whom a group's rules (RFC 4745) grant one boolean action.
class GroupPermission {
public:
    GroupPermission(const XmlElement& group, const XmlName& action);

    bool granted_to(const std::string& member_key) const;

private:
    using Names = absl::flat_hash_set<std::string>;

    // RFC 4745 7.1.3
    struct Many {
        std::string domain;  // empty for every domain
        Names excepted_keys;
        Names excepted_domains;
    };
    // RFC 4745 7.1
    struct IdentityCondition {
        Names keys;
        std::vector<Many> many;

        bool matches(const std::string& key) const;
    };
    // Every condition must match.
    using Rule = std::vector<IdentityCondition>;

    static IdentityCondition read_identity(const XmlElement& identity);
    static std::optional<Rule> read_conditions(const XmlElement& rule);
    static bool matches(const Rule& rule, const std::string& key);
    void add(Rule rule);

    // Rules that name their users are settled at once, since a group may have one for each member.
    Names named_;
    std::vector<Rule> open_rules_;
};

}  // namespace mcdatad::directory
