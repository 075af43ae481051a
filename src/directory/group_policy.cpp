#include "mcdatad/directory/group_policy.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/base/text.hpp"

namespace mcdatad::directory {
namespace {

std::string domain_in(const XmlElement& element) {
    std::string domain(element.attribute("domain"));
    std::ranges::transform(domain, domain.begin(), to_lower);
    return domain;
}

}  // namespace

GroupPermission::GroupPermission(const XmlElement& group, const XmlName& action) {
    for (const XmlElement& rule : group.all({common_policy("ruleset"), common_policy("rule")})) {
        // RFC 4745 10.2: booleans combine by OR, so a rule that says false takes nothing away.
        if (rule.boolean({common_policy("actions"), action}).value_or(false)) {
            if (auto conditions = read_conditions(rule)) {
                add(std::move(*conditions));
            }
        }
    }
}

bool GroupPermission::granted_to(const std::string& member_key) const {
    return std::ranges::any_of(open_rules_, [&](const Rule& rule) { return matches(rule, member_key); }) ||
           named_.contains(member_key);
}

bool GroupPermission::IdentityCondition::matches(const std::string& key) const {
    return keys.contains(key) || std::ranges::any_of(many, [&](const Many& set) {
               const std::string domain(domain_of(key));
               return (set.domain.empty() || set.domain == domain) && !set.excepted_keys.contains(key) &&
                      !set.excepted_domains.contains(domain);
           });
}

GroupPermission::IdentityCondition GroupPermission::read_identity(const XmlElement& identity) {
    IdentityCondition condition;
    for (const XmlElement& one : identity.all({common_policy("one")})) {
        condition.keys.insert(one.identity_in("id").key);
    }
    for (const XmlElement& many : identity.all({common_policy("many")})) {
        Many& set = condition.many.emplace_back(Many{domain_in(many), {}, {}});
        for (const XmlElement& except : many.all({common_policy("except")})) {
            const std::string domain = domain_in(except);
            if (!domain.empty()) {
                set.excepted_domains.insert(domain);
            }
            if (domain.empty() || !except.attribute("id").empty()) {
                set.excepted_keys.insert(except.identity_in("id").key);
            }
        }
    }
    return condition;
}

// Nothing for a rule that can never match.
std::optional<GroupPermission::Rule> GroupPermission::read_conditions(const XmlElement& rule) {
    Rule identities;
    // In any namespace, since a rule whose conditions were overlooked would match everyone.
    for (const XmlElement& conditions : rule.all({any_namespace("conditions")})) {
        for (const XmlElement& condition : conditions.children()) {
            if (condition.is(common_policy("identity"))) {
                identities.push_back(read_identity(condition));
            } else if (!condition.is(list_service("is-list-member"))) {
                condition.warn(fmt::format("unknown condition {}; its rule matches nobody",
                                           quote(condition.local_name())));
                return std::nullopt;
            }
        }
    }
    return identities;
}

bool GroupPermission::matches(const Rule& rule, const std::string& key) {
    return std::ranges::all_of(rule,
                               [&](const IdentityCondition& condition) { return condition.matches(key); });
}

void GroupPermission::add(Rule rule) {
    const auto closed =
        std::ranges::find_if(rule, [](const IdentityCondition& condition) { return condition.many.empty(); });
    if (closed == rule.end()) {
        open_rules_.push_back(std::move(rule));
        return;
    }
    for (const std::string& key : closed->keys) {
        if (matches(rule, key)) {
            named_.insert(key);
        }
    }
}

}  // namespace mcdatad::directory
