#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/content.hpp"
#include "sample.hpp"

namespace mcdatad::micro {
namespace {

// Near the most that a request can hold.
constexpr std::size_t hostile_bytes = 60'000;

std::string repeated(std::string_view unit, std::size_t size) {
    std::string text;
    while (text.size() < size) {
        text += unit;
    }
    text.resize(size);
    return text;
}

// The list comes before the usual header lines, so the right class needs all of it to have been read.
std::string with_list(const Site& site, std::string_view before, std::string_view item,
                      std::string_view after = {}) {
    std::string request = first_request(site);
    const std::string list = repeated(item, hostile_bytes / item.size() * item.size());
    return request.insert(request.find("Accept-Contact:"), fmt::format("{}{}x{}\r\n", before, list, after));
}

std::string with_payload(const Site& site, std::string_view unit) {
    const Sample sample(first_request(site, hostile_bytes));
    const auto at =
        static_cast<std::size_t>(sample.part(codec::media_type::payload).end() - sample.text.data()) -
        hostile_bytes;
    return std::string(sample.text).replace(at, hostile_bytes, repeated(unit, hostile_bytes));
}

void time_classifier(benchmark::State& state, const std::string& request) {
    const Sample sample(request);
    service::ContentReader reader;
    service::Content content;
    require(!reader.read(sample.message, classify::Role::originating, true, content), "the body was refused");
    const classify::Evidence evidence{classify::Role::originating, sample.message.headers,
                                      content.info.request_type,
                                      codec::type_of(sample.part(codec::media_type::signalling))};
    classify::Classifier classifier;
    for ([[maybe_unused]] auto turn : state) {
        require(classifier.classify(evidence) == classify::Class::sds_originating, "the class is wrong");
    }
}

void add(const std::string& name, std::string request) {
    add_case("classify/" + name,
             [request = std::move(request)](benchmark::State& state) { time_classifier(state, request); });
}

}  // namespace

void add_classify_cases(const Site& site) {
    constexpr std::string_view icsi_ref = "Accept-Contact: *;+g.3gpp.icsi-ref=\"";
    constexpr std::string_view service = "P-Asserted-Service: ";
    const std::string icsi(codec::icsi::sds);

    add("usual", first_request(site));
    add("header_of_matches", with_list(site, service, icsi + ","));
    add("header_of_near_misses", with_list(site, service, icsi + "x,"));
    add("header_of_commas", with_list(site, icsi_ref, ",", "\""));
    add("header_of_escapes", with_list(site, icsi_ref, "%3A", "\""));
    add("header_of_parameters", with_list(site, "Accept-Contact: *;", "a;"));
    // These two must cost what "usual" does.
    add("payload_of_zeros", with_payload(site, {"\0", 1}));
    add("payload_of_icsis", with_payload(site, fmt::format("\r\n{}{}", service, codec::icsi::fd)));
}

}  // namespace mcdatad::micro
