#include <fmt/core.h>

#include <algorithm>

#include "config_sections.hpp"
#include "mcdatad/base/text.hpp"

namespace mcdatad::app {
namespace {

using Role = directory::RemoteFunction::Role;

// The role follows from the Request-URI, so a PSI must differ from each of ours that has been read.
std::string read_psi(const ConfigValue& value, const service::Settings& ours) {
    read_sip_uri(value, "sip:mcdata@example.org");
    const std::string key = sip::uri_key(value.text());
    for (const auto& [name, psi] : {std::pair{"originating", &ours.originating_psi},
                                    {"controlling", &ours.controlling_psi},
                                    {"terminating", &ours.terminating_psi}}) {
        if (sip::uri_key(*psi) == key) {
            value.expected(fmt::format("a URI that differs from mcdata.{}_psi", name));
        }
    }
    return value.text();
}

void add_coverage(const ConfigValue& item, directory::Coverage& coverage) {
    constexpr std::string_view what = R"(a URI, "*@domain" or "*")";
    std::string_view text = item.text(what);
    if (text == "*") {
        coverage.everyone = true;
    } else if (skip(text, "*@")) {
        // By way of a URI key, so that the domain is spelt as it is in the keys that it must match.
        const std::string key = sip::uri_key(fmt::format("sip:{}", text));
        if (sip::take_host(text).empty() || !text.empty() || key.empty()) {
            item.expected(what);
        }
        coverage.domains.push_back(key.substr(key.find(':') + 1));
    } else {
        std::string key = sip::uri_key(text);
        // "sip:*@domain" is a valid URI, but as one it would silently match nobody.
        if (key.empty() || key.find(":*@") != std::string::npos) {
            item.expected(what);
        }
        coverage.identities.push_back(std::move(key));
    }
}

directory::Coverage read_coverage(const ConfigValue& list) {
    directory::Coverage coverage;
    for (const ConfigValue& item : list.optional_list("URIs and patterns")) {
        add_coverage(item, coverage);
    }
    std::ranges::sort(coverage.identities);
    return coverage;
}

}  // namespace

void read_mcdata(const ConfigValue& mcdata, Config& config) {
    using service::Dialect;
    service::Settings& settings = config.service;
    settings.originating_psi = read_psi(mcdata["originating_psi"], settings);
    settings.controlling_psi = read_psi(mcdata["controlling_psi"], settings);
    settings.terminating_psi = read_psi(mcdata["terminating_psi"], settings);
    config.site = mcdata["site"].path();
    mcdata["dialect"].read(settings.dialect, {{"classic", Dialect::classic}, {"rel19", Dialect::rel19}});
}

void read_remotes(const ConfigValue& remotes, Config& config) {
    std::vector<sip::Route>& routes = config.service.sip.routes;
    for (const ConfigValue& table : remotes.optional_list("[[remote]] tables", limits::remote_functions)) {
        directory::RemoteFunction& remote = config.remotes.emplace_back();
        remote.role = table["role"].choice<Role>(
            {{"controlling", Role::controlling}, {"terminating", Role::terminating}});
        remote.psi = read_psi(table["psi"], config.service);
        if (const ConfigValue next_hops = table["next_hops"]) {
            remote.route = static_cast<std::uint8_t>(routes.size());
            routes.push_back(read_route(next_hops, config));
        }
        if (table["groups"] && remote.role != Role::controlling) {
            table["groups"].fail(R"(allowed only with role = "controlling")");
        }
        remote.groups = read_coverage(table["groups"]);
        remote.users = read_coverage(table["users"]);
    }
}

}  // namespace mcdatad::app
