#include "mcdatad/directory/group_reader.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/directory/group_policy.hpp"
#include "mcdatad/directory/xml_document.hpp"

namespace mcdatad::directory {
namespace {

constexpr XmlNamespace gi{"urn:3gpp:ns:mcpttGroupInfo:1.0"};
constexpr XmlNamespace resource_lists{"urn:ietf:params:xml:ns:resource-lists"};

bool supports(const XmlElement& group, std::string_view icsi) {
    return std::ranges::any_of(
        group.all({any_namespace("supported-services"), any_namespace("service")}),
        [icsi](const XmlElement& service) { return iequals(service.attribute("enabler"), icsi); });
}

GroupRules rules_of(const XmlElement& element) {
    GroupRules group;
    group.max_data_size_sds =
        element.number({gi("mcdata-on-network-max-data-size-for-SDS")}).value_or(unlimited);
    group.preconfigured_use_only = element.boolean({gi("preconfigured-group-use-only")}).value_or(false);
    group.allow_short_data_service = element.boolean({gi("mcdata-allow-short-data-service")}).value_or(true);
    group.allow_sds_sessions = element.boolean({gi("mcdata-allow-short-data-service")}).value_or(false);
    group.supports_sds = supports(element, codec::icsi::sds);
    group.max_data_size_fd =
        element.number({gi("mcdata-on-network-max-data-size-for-FD")}).value_or(unlimited);
    group.max_data_size_auto_receive = element.number({gi("mcdata-on-network-max-data-size-auto-recv")});
    group.allow_file_distribution = element.boolean({gi("mcdata-allow-file-distribution")}).value_or(true);
    group.supports_fd = supports(element, codec::icsi::fd);
    if (const auto disabled = element.setting({gi("on-network-disabled")})) {
        group.disabled = true;
        if (!disabled->text().empty() && !disabled->boolean()) {
            disabled->warn("on-network-disabled disables the group whatever it holds; remove it to enable");
        }
    }
    return group;
}

Identity member_named_by(const XmlElement& entry) {
    const auto id = entry.setting({gi("mcdata-mcdata-id")});
    if (id && !id->attribute("uri").empty()) {
        return id->identity_in("uri");
    }
    return id && !id->text().empty() ? id->identity() : entry.identity_in("uri");
}

void read_members(const XmlElement& group, Builder& builder) {
    const GroupPermission transmit(group, gi("mcdata-allow-transmit-data-in-this-group"));
    const GroupPermission alert(group, gi("mcdata-allow-emergency-alert"));
    for (const XmlElement& list : group.all({list_service("list")})) {
        for (const XmlElement& entry : list.children()) {
            if (entry.is(list_service("entry")) || entry.is(resource_lists("entry"))) {
                const Identity member = member_named_by(entry);
                const std::uint32_t seconds =
                    entry.seconds({gi("mcdata-max-time-in-single-request")}).value_or(unlimited);
                builder.add_member(
                    member, {.max_data_in_single_request =
                                 entry.number({gi("mcdata-max-data-in-single-request")}).value_or(unlimited),
                             .may_transmit = transmit.granted_to(member.key),
                             .may_alert = alert.granted_to(member.key),
                             .max_seconds_in_single_request =
                                 static_cast<std::uint16_t>(std::min<std::uint32_t>(seconds, UINT16_MAX))});
            } else if (entry.local_name() != "display-name") {
                entry.warn(fmt::format("{} is ignored; only the list's own entry elements name members",
                                       quote(entry.local_name())));
            }
        }
    }
}

}  // namespace

void read_groups(const std::filesystem::path& file, Builder& builder, Warnings& warnings) {
    const XmlDocument document(file, list_service("group"), warnings);
    const std::vector<XmlElement> groups = document.root().all({list_service("list-service")});
    if (groups.empty()) {
        document.root().fail("the document has no list-service element");
    }
    for (const XmlElement& group : groups) {
        const Identity id = group.identity_in("uri");
        if (const auto earlier = builder.file_of_group(id.key)) {
            group.fail(fmt::format("group {} is already defined in {}", id.text, *earlier));
        }
        builder.add_group(id, rules_of(group), file.filename().native());
        read_members(group, builder);
    }
}

}  // namespace mcdatad::directory
