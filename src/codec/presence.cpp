#include "mcdatad/codec/presence.hpp"

#include <fmt/chrono.h>

#include <ctime>

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/xml_reader.hpp"
#include "mcdatad/codec/xml_text.hpp"

namespace mcdatad::codec {
namespace {

constexpr std::string_view pidf_space = "urn:ietf:params:xml:ns:pidf";
constexpr std::string_view affiliation_space = "urn:3gpp:ns:mcdataPresInfo:1.0";
constexpr std::string_view poc_space = "urn:oma:params:xml:ns:poc:poc-settings";
constexpr std::string_view settings_space = "urn:3gpp:mcsSettings:1.0";
constexpr std::string_view filter_space = "urn:ietf:params:xml:ns:simple-filter";
constexpr std::string_view declaration = R"(<?xml version="1.0" encoding="UTF-8"?>)";

// Steps from one start tag to the next.
class Elements {
public:
    explicit Elements(std::string_view document) : scratch_(document.size()), reader_(document, scratch_) {}

    bool next() {
        for (XmlReader::Event event{}; (event = reader_.next()) != XmlReader::Event::done;) {
            if (event == XmlReader::Event::start) {
                return true;
            }
        }
        return false;
    }
    bool at(std::string_view space, std::string_view local) const {
        return reader_.name().local == local && reader_.name().space == space;
    }
    std::size_t depth() const { return reader_.depth(); }
    std::string attribute(std::string_view local) const {
        return std::string(trim(reader_.attribute(local)));
    }
    // Of an element that holds only text.
    std::string text() {
        return std::string(reader_.next() == XmlReader::Event::text ? trim(reader_.text()) : "");
    }
    Fault fault() const { return reader_.fault(); }

private:
    Scratch scratch_;
    XmlReader reader_;
};

std::string_view name_attribute(Presence::Form form) {
    return form == Presence::Form::per_user ? "group" : "client";
}

// An xs:dateTime; one with no zone is taken as UTC.
std::optional<std::uint64_t> parse_date_time(const std::string& text) {
    std::tm fields{};
    const char* end = strptime(text.c_str(), "%Y-%m-%dT%H:%M:%S", &fields);
    if (end == nullptr) {
        return std::nullopt;
    }
    std::string_view zone = end;
    if (skip(zone, ".")) {
        take(zone, digits.span(zone));
    }
    std::tm offset{};
    if (!zone.empty() && strptime(zone.data(), "%z", &offset) != text.data() + text.size()) {
        return std::nullopt;
    }
    return static_cast<std::uint64_t>(std::max<std::time_t>(timegm(&fields) - offset.tm_gmtoff, 0));
}

// XPath has no escapes, so the id runs to the last quotation mark of its kind.
std::string tuple_selected_by(std::string_view path) {
    constexpr std::string_view test = "tuple[@id";
    take(path, path.find(test));
    skip(path, test);
    path = trim_front(path);
    if (!skip(path, "=")) {
        return {};
    }
    path = trim_front(path);
    const std::string_view mark = take(path, 1);
    const std::size_t close = mark == "\"" || mark == "'" ? path.rfind(mark) : std::string_view::npos;
    return std::string(close != std::string_view::npos ? path.substr(0, close) : "");
}

}  // namespace

Fault read_presence(std::string_view document, Presence::Form form, Presence& presence) {
    presence = {};
    Elements xml(document);
    if (xml.next() && !xml.at(pidf_space, "presence")) {
        return "Not a PIDF document";
    }
    presence.entity = xml.attribute("entity");
    for (bool in_tuple = false; xml.next();) {
        in_tuple = xml.depth() == 2 ? xml.at(pidf_space, "tuple") : in_tuple;
        if (in_tuple && xml.depth() == 2) {
            presence.tuples.push_back({xml.attribute("id")});
        } else if (in_tuple && xml.at(affiliation_space, "affiliation")) {
            presence.tuples.back().affiliations.push_back({xml.attribute(name_attribute(form)),
                                                           xml.attribute("status"),
                                                           parse_date_time(xml.attribute("expires"))});
            if (presence.tuples.back().affiliations.back().name.empty()) {
                return "An affiliation element lacks its group or client";
            }
        } else if (xml.at(affiliation_space, "p-id") || xml.at(pidf_space, "p-id")) {
            presence.p_id = xml.text();
        }
    }
    return xml.fault();
}

std::string write_presence(const Presence& presence, Presence::Form form) {
    std::string out = fmt::format(R"({}<presence xmlns="{}" xmlns:mcdataPI10="{}" entity="{}">)", declaration,
                                  pidf_space, affiliation_space, xml_text(presence.entity));
    for (const Presence::Tuple& tuple : presence.tuples) {
        out += fmt::format(R"(<tuple id="{}"><status>)", xml_text(tuple.id));
        for (const Presence::Affiliation& each : tuple.affiliations) {
            out +=
                fmt::format(R"(<mcdataPI10:affiliation {}="{}")", name_attribute(form), xml_text(each.name));
            if (!each.status.empty()) {
                out += fmt::format(R"( status="{}")", xml_text(each.status));
            }
            if (each.expires) {
                out += fmt::format(R"( expires="{:%Y-%m-%dT%H:%M:%S}Z")",
                                   fmt::gmtime(static_cast<std::time_t>(*each.expires)));
            }
            out += "/>";
        }
        out += "</status></tuple>";
    }
    if (!presence.p_id.empty()) {
        out += fmt::format("<mcdataPI10:p-id>{}</mcdataPI10:p-id>", xml_text(presence.p_id));
    }
    return out + "</presence>";
}

Fault read_poc_settings(std::string_view document, PocSettings& settings) {
    settings = {};
    Elements xml(document);
    if (xml.next() && !xml.at(poc_space, "poc-settings")) {
        return "Not a poc-settings document";
    }
    // Each further entity is another client's.
    for (std::size_t entities = 0; xml.next();) {
        if (xml.at(poc_space, "entity") && ++entities == 1) {
            settings.client_id = xml.attribute("id");
        } else if (entities <= 1 && xml.at(settings_space, "user-profile-index")) {
            const auto index = parse_decimal(xml.text(), UINT8_MAX);
            if (!index) {
                return "Malformed user-profile-index";
            }
            settings.profile_index = static_cast<std::uint8_t>(*index);
        }
    }
    return xml.fault();
}

std::string write_poc_settings(const PocSettings& settings) {
    const std::string selection =
        settings.profile_index
            ? fmt::format(R"(<selected-user-profile-index xmlns="{}"><user-profile-index>{})"
                          "</user-profile-index></selected-user-profile-index>",
                          settings_space, *settings.profile_index)
            : "";
    return fmt::format(R"({}<poc-settings xmlns="{}"><entity id="{}">{}</entity></poc-settings>)",
                       declaration, poc_space, xml_text(settings.client_id), selection);
}

Fault read_tuple_filter(std::string_view document, std::string& tuple_id) {
    tuple_id.clear();
    Elements xml(document);
    if (xml.next() && !xml.at(filter_space, "filter-set")) {
        return "Not a simple-filter document";
    }
    for (std::size_t includes = 0; xml.next();) {
        if (xml.at(filter_space, "include")) {
            tuple_id = ++includes == 1 ? tuple_selected_by(xml.text()) : "";
        }
    }
    return xml.fault();
}

std::string write_tuple_filter(std::string_view tuple_id) {
    return fmt::format(
        R"({}<filter-set xmlns="{}"><ns-bindings><ns-binding prefix="pidf" urn="{}"/></ns-bindings>)"
        R"(<filter id="1"><what><include>//pidf:presence/pidf:tuple[@id="{}"]</include></what>)"
        "</filter></filter-set>",
        declaration, filter_space, pidf_space, xml_text(tuple_id));
}

}  // namespace mcdatad::codec
