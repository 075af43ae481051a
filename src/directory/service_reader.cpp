#include "mcdatad/directory/service_reader.hpp"

#include <fmt/core.h>

#include "mcdatad/base/text.hpp"
#include "mcdatad/directory/xml_document.hpp"

namespace mcdatad::directory {
namespace {

constexpr XmlNamespace sc{"urn:3gpp:ns:mcdataServiceConfig:1.0"};
constexpr XmlName parameters = sc("service-configuration-params");
constexpr XmlName on_network = sc("on-network");

void warn_of_protection(const XmlElement& root, std::string_view parent, std::string_view name) {
    const auto flag = root.setting({parameters, on_network, sc(parent), sc(name)});
    if (flag && flag->boolean()) {
        flag->warn(fmt::format(
            "{} is on, but signalling protection is not supported: a request with encrypted XML is refused",
            name));
    }
}

// RFC 4412 3.1
std::string priority_in(const XmlElement& root, std::string_view name) {
    const auto found = root.descendants(any_namespace(name));
    if (found.empty()) {
        return {};
    }
    const auto token = [&](std::string_view part) {
        const auto element = found.front().setting({any_namespace(part)});
        std::string text = element ? element->text() : "";
        if (text.empty() || !alphanumerics.with("-!%*_+`'~").covers(text)) {
            found.front().fail(fmt::format("{} needs a {} that is one word with no dot", name, part));
        }
        return text;
    };
    return fmt::format("{}.{}", token("resource-priority-namespace"), token("resource-priority-priority"));
}

}  // namespace

ServiceConfiguration read_service_configuration(const std::filesystem::path& file, Warnings& warnings) {
    const XmlDocument document(file, sc("service-configuration-info"), warnings);
    const XmlElement root = document.root();
    if (root.all({parameters}).empty()) {
        root.fail("service-configuration-params is missing");
    }
    warn_of_protection(root, "signalling-protection", "confidentiality-protection");
    warn_of_protection(root, "signalling-protection", "integrity-protection");
    warn_of_protection(root, "protection-between-mcdata-servers", "allow-signalling-protection");

    const auto limit = [&](std::string_view name) {
        return root.number({parameters, on_network, sc("tx-and-rx-control"), sc(name)});
    };
    // The schema and the prose of TS 24.484 put these in different places.
    const auto availability = [&](std::string_view name) {
        const auto seconds = root.number({parameters, on_network, sc("file-availability"), sc(name)});
        return seconds ? seconds : limit(name);
    };
    return {
        .max_data_size_sds = limit("max-data-size-sds-bytes").value_or(unlimited),
        .max_payload_size_sds_cplane = limit("max-payload-size-sds-cplane-bytes"),
        .max_authorisations = lowest_limit(root.descendants(any_namespace("max-simultaneous-authorizations")))
                                  .value_or(unlimited),
        .max_data_size_fd = limit("max-data-size-fd-bytes").value_or(unlimited),
        .max_data_size_auto_receive = limit("max-data-size-auto-recv-bytes"),
        .default_file_availability = availability("default-file-availability"),
        .max_file_availability = availability("max-file-availability").value_or(unlimited),
        .emergency_priority = priority_in(root, "emergency-resource-priority"),
        .imminent_peril_priority = priority_in(root, "imminent-peril-resource-priority"),
        .normal_priority = priority_in(root, "normal-resource-priority")};
}

}  // namespace mcdatad::directory
